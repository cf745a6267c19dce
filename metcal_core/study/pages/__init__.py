"""A run as HTML: index.html with its figure and map, and the pages of its notebooks and reports."""
