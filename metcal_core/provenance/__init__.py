"""What made a file, whether it is still current, and where a job may write."""
