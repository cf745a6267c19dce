"""metcal: CMIP6 climate projections to calibrated APSIM weather files.

The names in `__all__` are the public interface. Each is imported on first use, so that start-up is quick.
"""

from importlib import import_module
from typing import Any

from metcal_core._version import __version__ as __version__

_EXPORTS = {
    "errors": ["MetcalError"],
    "science.humidity": ["vapour_pressure"],
    "science.evaporation": ["et0_fao56", "et0_simplified", "wind_at_2m"],
    "science.calibration.choices": ["METHOD_NAMES", "choose_methods"],
    "science.calibration.fit": ["Fit", "apply_fits", "check_fit", "fit_calibration"],
    "science.validation": ["check_validation", "cross_validate"],
    "science.signal": ["check_signal", "climate_signal"],
    "files.tables.weather": ["Weather"],
    "files.tables.read": ["read_met"],
    "files.tables.write": ["write_met"],
    "files.netcdf.extract": ["extract_points"],
    "inputs.any_format": ["check_file", "read_weather"],
    "files.fits": ["load_fit", "save_fit"],
    "files.job": ["Job"],
    "files.retrieval": ["retrieve_points"],
    "files.points": ["load_points"],
    "files.proxies": ["save_proxy"],
    "files.raw": ["load_raw"],
    "inputs.reference": ["load_reference", "shared_baseline"],
    "files.calibrated": ["write_calibrated"],
    "files.ensemble": ["load_ensemble"],
    "evidence.ensemble": ["ensemble_figures", "ensemble_table", "save_ensemble"],
    "evidence.study": ["Study", "save_tables"],
    "evidence.figures": ["baseline_figures", "future_figures", "proxy_figure"],
    "evidence.report": ["headline_figures", "write_report"],
    "evidence.verdict": ["verdict"],
    "batch.explore": ["load_series", "load_summary"],
    "demo": ["demo_ensemble", "demo_folders"],
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'metcal_core' has no attribute {name!r}")
    return getattr(import_module(f"metcal_core.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
