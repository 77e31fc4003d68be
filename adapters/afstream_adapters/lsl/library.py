"""Loads liblsl with the lab's configuration, but without its log, which would write across the monitor."""

import functools
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from afstream.stream import InputError
from afstream.stream.decoding import read_text
from afstream.stream.native import load_failure

_FATAL_ONLY = "\n[log]\nlevel = -3\n"


@functools.cache
def pylsl() -> Any:
    configuration = quiet_configuration()
    try:
        import pylsl as library
    except (RuntimeError, OSError) as error:
        raise load_failure("the LSL library", error, "install liblsl and set PYLSL_LIB to its file") from error
    with suppress(NotImplementedError):  # an older liblsl reads the file itself
        library.set_config_content(configuration)
    return library


def quiet_configuration() -> str:
    """The file that liblsl would read, with the log level replaced. liblsl refuses a key that stands twice."""
    named = os.environ.get("LSLAPICFG")
    usual = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
    path = Path(named) if named else next(filter(Path.is_file, (Path(name).expanduser() for name in usual)), None)
    try:
        text = read_text(path) if path and path.stat().st_size else ""
    except OSError as error:  # liblsl would fall back to multicast without a word
        raise InputError(f"cannot read the LSL configuration {path}: {error.strerror}; check LSLAPICFG") from error
    return re.sub(r"(?m)^[ \t]*level[ \t]*=.*$", "", text) + _FATAL_ONLY
