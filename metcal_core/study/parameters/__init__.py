"""Reading a study's parameter file: its YAML, its keys, and its models and sites."""
