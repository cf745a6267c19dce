"""Daily series at points, from NetCDF archives."""
