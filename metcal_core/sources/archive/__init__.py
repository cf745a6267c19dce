"""A folder of NetCDF files, in any layout."""
