"""What ONE JOB, a model at a site, shows its reader: its tables, figures, Markdown report and verdict."""
