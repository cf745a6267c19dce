"""Plans, executes and records runs. The science is in the notebooks."""
