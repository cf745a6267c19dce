"""CF NetCDF, and forcing for the Canadian Hydrological Model (CHM). The main job does not import this."""

from metcal_core.chm.daily_netcdf import export_netcdf
from metcal_core.chm.export import export_chm
from metcal_core.chm.hourly import to_hourly

__all__ = ["export_chm", "export_netcdf", "to_hourly"]
