"""The parameters that each notebook takes, and that a batch gives it. Its first cell lists only a few of them."""

from metcal_core.base.names import CALIBRATION, ENSEMBLE, FUSION, NOTEBOOKS

_OPENING = ("study", "run_record")
_PLACE = ("site", "lat", "lon", "site_name", "elevation")
_PERIODS = ("baseline_scenario", "scenarios", "baseline_start", "baseline_end", "years")
_FOLDERS = ("cmip6_dir", "source", "input_dir", "output_dir", "proxy_dir")
_CHOICES = ("member", "version", "bias_adjusted", "prefer", "archive_model", "baseline_extension", "estimate")
_READING = ("max_gap_days", "coord_tolerance", "verify_chunks")
_OF_A_JOB = (*_OPENING, "model", *_PLACE, *_PERIODS, *_FOLDERS, *_CHOICES, *_READING, "reference", "plots")
_OF_A_PROXY = (*_OF_A_JOB, "scenario", "points_ready")
_OF_THE_CALIBRATION = ("calibrate", "accept", "co2", "et0_method", "met_template")
_OF_THE_FARM = ("season", "frost_below", "heat_from")
_OF_THE_ENSEMBLE = ("baseline_scenarios", "scenarios", "sites", "baseline_start", "baseline_end", "ddof", "left_out")
_OF_A_FUSION = ("sources", "download_years", "eto_reference", "method", "input_dir", "max_gap_days")

OFFERED = {
    NOTEBOOKS["vp"]: frozenset(_OF_A_PROXY),
    NOTEBOOKS["evap"]: frozenset([*_OF_A_PROXY, "et0_method"]),
    CALIBRATION: frozenset([*_OF_A_JOB, *_OF_THE_CALIBRATION, *_OF_THE_FARM, "figure_format"]),
    ENSEMBLE: frozenset([*_OPENING, *_OF_THE_ENSEMBLE, "output_dir", "plots", "figure_format"]),
    FUSION: frozenset([*_OPENING, *_PLACE, *_OF_A_FUSION, "output_dir", "plots", "figure_format"]),
}
