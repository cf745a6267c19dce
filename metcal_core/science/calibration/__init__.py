"""Bias correction. Start at fit.py, whose table of methods names the function that does each one's arithmetic."""
