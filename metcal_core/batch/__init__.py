"""`metcal run`: planning which notebooks a study needs, and executing them. The science is in the notebooks."""
