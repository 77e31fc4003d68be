"""What to tell the user when a compiled library does not load."""

import sys

from afstream.stream.errors import InputError
from afstream.stream.text import printable


def load_failure(library: str, error: Exception, remedy: str) -> InputError:
    """A clean Windows lacks the runtime that Numba and liblsl are linked against, and says only 'not found'."""
    if sys.platform == "win32":
        remedy = f"install the Microsoft Visual C++ Redistributable (x64), and if that does not help, {remedy}"
    cause = printable(str(error)).partition(". ")[0].rstrip(".")[:200]
    return InputError(f"{library} did not load ({cause}); {remedy}")
