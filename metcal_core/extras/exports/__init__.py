"""Calibrated files in other forms: DSSAT, CF NetCDF, and hourly forcing for CHM."""
