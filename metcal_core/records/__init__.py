"""A finished run: its manifest, index and bundle, and loading its results."""
