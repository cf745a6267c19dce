"""Carrying out a plan: downloads, kernels and workers, skipping what is done, and writing the run's record."""
