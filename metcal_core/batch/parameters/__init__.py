"""A study's parameter file."""
