"""`python -m metcal_core` is the `metcal` command."""

from metcal_core.cli.commands import main

if __name__ == "__main__":
    main()
