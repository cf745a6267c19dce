"""ALL THE JOBS together: the parameter file, the verdict and tables of a run, its pages, and loading its results."""
