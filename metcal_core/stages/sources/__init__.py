"""Where a scenario's weather comes from."""
