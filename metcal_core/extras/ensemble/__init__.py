"""Means, spreads and covariances between models, as NetCDF, tables and figures."""
