"""Before any work: the jobs of a study, the notebooks that each needs, and what they will cost."""
