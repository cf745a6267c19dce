"""Finding a set of real data, which is not in the repository."""

import os
from pathlib import Path


def real_data(name: str) -> Path:
    """Stop with advice if the set is not there."""
    folder = os.environ.get("METCAL_REAL_DATA")
    if not folder or not Path(folder, name).is_dir():
        raise SystemExit(
            f'This benchmark needs the real data set "{name}". Set METCAL_REAL_DATA to the folder that holds it. '
            'docs/development.md says where each set comes from, under "Real data".'
        )
    return Path(folder, name)
