"""What only an earlier release's notebooks and files need. Each part starts with the last release that it is for.

The first release is a1cb2cc, and the second 8130e42. Nothing that today's metcal writes or ships depends on this file.
"""

import re
from collections.abc import Mapping
from typing import Any


def aspect_of_warning(record: Mapping[str, Any]) -> str:
    """8130e42: a stored warning has no aspect, so its words stand in, less the numbers and names of its own site."""
    text = record.get("gist") or record["message"]
    return re.sub(r'\([^)]*\)|"[^"]*"|[-+]?\d[\d.,:-]*|s\b|,? and \d+ more', "", text)
