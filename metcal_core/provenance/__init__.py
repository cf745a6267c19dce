"""What made each file, whether it is still current, and where a job may write. The manifest of a run is here."""
