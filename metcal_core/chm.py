"""CF NetCDF, and forcing for the Canadian Hydrological Model (CHM). The main job does not import this."""

from metcal_core.exports.chm import export_chm
from metcal_core.exports.daily_netcdf import export_netcdf
from metcal_core.exports.hourly import to_hourly

__all__ = ["export_chm", "export_netcdf", "to_hourly"]
