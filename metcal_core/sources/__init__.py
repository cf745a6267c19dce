"""Where a scenario's weather and a site's reference come from."""
