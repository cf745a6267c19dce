"""Calibrated files in other forms. The main job does not import this."""
