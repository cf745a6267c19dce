"""A reference where SILO has none: NASA POWER and Open-Meteo, fused. The main job does not import this."""

from metcal_core.fusion.agreement import check_sources
from metcal_core.fusion.demo import demo_sources
from metcal_core.fusion.figures import fusion_figures
from metcal_core.fusion.files import find_sources, load_sources, read_eto_reference, write_reference
from metcal_core.fusion.fuse import fuse_eto
from metcal_core.fusion.services import download_sources

__all__ = [
    "check_sources",
    "demo_sources",
    "download_sources",
    "find_sources",
    "fuse_eto",
    "fusion_figures",
    "load_sources",
    "read_eto_reference",
    "write_reference",
]
