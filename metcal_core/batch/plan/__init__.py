"""From parameters to the notebooks that a run must execute."""
