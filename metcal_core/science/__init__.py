"""Formulas, calibration, crop indicators and scores: arrays in, arrays out. Nothing here touches a file."""
