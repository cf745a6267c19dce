"""The parameters that each notebook takes, and that a batch gives it. Its first cell lists only a few of them."""

from metcal_core.base.names import CALIBRATION, ENSEMBLE, FUSION, NOTEBOOKS

_OPENING = ("study", "run_record")
_PLACE = ("site", "lat", "lon", "site_name", "elevation")
_PERIODS = ("baseline_scenario", "scenarios", "baseline_start", "baseline_end", "years")
_FOLDERS = ("cmip6_dir", "source", "input_dir", "output_dir", "proxy_dir")
_CHOICES = ("member", "version", "bias_adjusted", "prefer", "archive_model", "baseline_extension")
_VARIABLES = ("estimate", "discard")
_READING = ("max_gap_days", "coord_tolerance", "verify_chunks", "accept")
_JOB_KEYS = (*_OPENING, "model", *_PLACE, *_PERIODS, *_FOLDERS, *_CHOICES, *_VARIABLES, *_READING, "reference", "plots")
_PROXY_KEYS = (*_JOB_KEYS, "scenario", "points_ready")
_CALIBRATION_KEYS = ("calibrate", "co2", "et0_method", "met_template")
_INDICATOR_KEYS = ("season", "frost_below", "heat_from")
_ENSEMBLE_KEYS = ("baseline_scenarios", "scenarios", "sites", "baseline_start", "baseline_end", "ddof", "left_out")
_FUSION_KEYS = ("sources", "download_years", "eto_reference", "method", "input_dir", "max_gap_days")

# A study has no key for these, so the value that is saved in the notebook is used, and another is an edit.
NEVER_INJECTED = frozenset(["ddof"])

NOTEBOOK_PARAMETERS = {
    NOTEBOOKS["vp"]: frozenset(_PROXY_KEYS),
    NOTEBOOKS["evap"]: frozenset([*_PROXY_KEYS, "et0_method"]),
    CALIBRATION: frozenset([*_JOB_KEYS, *_CALIBRATION_KEYS, *_INDICATOR_KEYS, "figure_format"]),
    ENSEMBLE: frozenset([*_OPENING, *_ENSEMBLE_KEYS, "output_dir", "plots", "figure_format"]),
    FUSION: frozenset([*_OPENING, *_PLACE, *_FUSION_KEYS, "output_dir", "plots", "figure_format"]),
}
