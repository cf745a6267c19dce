"""What notebook cells call, in the order of the data."""
