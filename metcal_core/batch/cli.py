"""Users' copies of run_batch.py, and scripts that pip installed earlier, import the command line from here."""

from metcal_core.cli.commands import main, run

__all__ = ["main", "run"]
