"""How long a NetCDF3 file should be. The netCDF library reads a truncated one as zeros, without a word."""

import math
from pathlib import Path

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def _padded(size: int) -> int:
    return -(-size // 4) * 4


def expected_size(path: Path) -> int:
    """Walk the header, as the NetCDF classic format specification lays it out, to the end of the data."""
    with path.open("rb") as file:
        version = file.read(4)[3]

        def number(size: int = 8 if version == 5 else 4) -> int:
            return int.from_bytes(file.read(size), "big")

        def list_length() -> int:
            number(4)
            return number()

        def skip_name() -> None:
            file.seek(_padded(number()), 1)

        def skip_attributes() -> None:
            for _ in range(list_length()):
                skip_name()
                item_bytes = _TYPE_BYTES[number(4)]
                file.seek(_padded(item_bytes * number()), 1)

        records, lengths = number(), []
        for _ in range(list_length()):
            skip_name()
            lengths.append(number())
        skip_attributes()
        ends, record_variables = [0], []
        for _ in range(list_length()):
            skip_name()
            shape = [lengths[number()] for _ in range(number())]
            skip_attributes()
            size = _TYPE_BYTES[number(4)] * math.prod(length for length in shape if length)
            number()
            start = number(4 if version == 1 else 8)
            if shape and shape[0] == 0:
                record_variables.append((start, size))
            else:
                ends.append(start + size)
    sizes = [size for _, size in record_variables]
    record_size = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
    return max(ends + [start + (records - 1) * record_size + size for start, size in record_variables if records])
