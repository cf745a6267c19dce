"""0.1: users' copies of run_batch.py, and the scripts that pip installed, import the command line from here."""

from metcal_core.cli.commands import main, run

__all__ = ["main", "run"]
