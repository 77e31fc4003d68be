"""HDF5 files, those of MATLAB 7.3 and OpenSignals included."""

import json
import math
import subprocess
import sys
import threading
import weakref
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from afstream.stream import Recording, SourceOptions
from afstream_adapters.files.arrays.opensignals import devices_in, open_devices
from afstream_adapters.files.arrays.reader import open_signal
from afstream_adapters.files.arrays.variables import MOST_VARIABLES, Numbers, Variables, squeezed
from afstream_adapters.files.binary import read_bytes
from afstream_adapters.files.common import refusing_failures


def open_hdf5(path: Path, options: SourceOptions) -> Recording:
    variables = list_hdf5(path)
    devices = devices_in(variables)
    if devices and "variable" not in options.extra:
        return open_devices(variables, devices, options)
    return open_signal(variables, options)


def list_hdf5(path: Path) -> Variables:
    variables = Variables(path, "." if read_bytes(path, 0, 6) == b"MATLAB" else "/")
    process = _Process(path)
    for parts, kind, content in process.entries:
        name = tuple(parts)
        if kind == "array":
            read = partial(process.read, content["index"])
            variables.numbers[name] = Numbers(squeezed(content["shape"]), read)
        elif kind == "values":
            values = np.array(content).squeeze()
            variables.numbers[name] = Numbers(values.shape, partial(_piece, values))
        elif kind == "overflow":
            variables.check_count(MOST_VARIABLES + 1)
        else:
            (variables.texts if kind == "texts" else variables.unread)[name] = content
    return variables


def _piece(values: np.ndarray, axis: int, first: int, stop: int) -> np.ndarray:
    return (values if values.ndim == 2 else values.reshape(-1, 1)).take(range(first, stop), axis)


class _Process:
    """hdf5_process.py, which runs for as long as one of the file's arrays may be read."""

    def __init__(self, path: Path) -> None:
        program = [
            sys.executable,
            "-P",
            str(Path(__file__).with_name("hdf5_process.py")),
            str(path),
            str(MOST_VARIABLES),
        ]
        process = subprocess.Popen(program, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        weakref.finalize(self, _end, process)
        assert process.stdin and process.stdout
        self._path, self._requests, self._answers, self._lock = path, process.stdin, process.stdout, threading.Lock()
        with refusing_failures(path, "it is not a whole HDF5 file"):
            self.entries = json.loads(self._answers.readline())

    def read(self, *request: int) -> np.ndarray:
        with self._lock, refusing_failures(self._path, "an array in it cannot be read"):
            try:
                self._requests.write(json.dumps(request).encode() + b"\n")
                self._requests.flush()
                shape = json.loads(self._answers.readline())
                return np.frombuffer(self._answers.read(8 * math.prod(shape))).reshape(shape)
            except BaseException:
                self._answers.close()  # the rest of this answer would be taken for the next one
                raise


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:
        process.kill()
