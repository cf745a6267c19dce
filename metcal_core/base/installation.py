"""Where this copy of metcal is. No other module counts the folders above itself."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def shipped(folder: str) -> Path:
    """The folder "notebooks" or "parameters": inside the package in a wheel, and beside it in a checkout."""
    if (PACKAGE / folder).is_dir():
        return PACKAGE / folder
    return PACKAGE.parent / folder
