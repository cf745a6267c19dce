"""The public names of extras/fusion, which makes a reference where SILO has none."""

from metcal_core.extras.fusion.agreement import check_sources
from metcal_core.extras.fusion.demo import demo_sources
from metcal_core.extras.fusion.figures import fusion_figures
from metcal_core.extras.fusion.files import find_sources, load_sources, read_eto_reference, write_reference
from metcal_core.extras.fusion.fuse import fuse_eto
from metcal_core.extras.fusion.services import download_sources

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
