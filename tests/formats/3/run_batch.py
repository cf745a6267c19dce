"""Run a batch: python run_batch.py PARAMS.yaml. The same as `metcal run`."""

from metcal_core.cli.commands import run

if __name__ == "__main__":
    run()
