"""Handing a run over: one zip with no local paths, and checking a run or a zip against its manifest."""
