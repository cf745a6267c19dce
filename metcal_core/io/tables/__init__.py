"""Text tables: decoding, splitting, dates, and weather files of every dialect."""
