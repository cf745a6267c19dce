"""The public names of extras/exports: CF NetCDF, and forcing for the Canadian Hydrological Model (CHM)."""

from metcal_core.extras.exports.chm import export_chm
from metcal_core.extras.exports.daily_netcdf import export_netcdf
from metcal_core.extras.exports.hourly import to_hourly

__all__ = ["export_chm", "export_netcdf", "to_hourly"]
