"""Files to pandas and back. Nothing here knows of a job."""
