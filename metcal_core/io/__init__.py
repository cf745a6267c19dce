"""File formats, read and written: weather tables, NetCDF, maps and .met. Nothing here knows of a job or a key."""
