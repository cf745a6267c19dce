"""Printing that no text can break or abuse."""

import re
import sys


def say(text: str, *, error: bool = False) -> None:
    """Print a line. A Windows console may lack a character, and a name may hold a control code."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "ascii"
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
