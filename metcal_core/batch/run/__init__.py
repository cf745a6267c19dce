"""Carrying out a plan, and recording it."""
