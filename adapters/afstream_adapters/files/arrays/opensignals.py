"""The HDF5 files of OpenSignals: a group for each device, with its counts under `raw`."""

import re
from typing import Any

import numpy as np

from afstream.stream import Recording, SourceOptions, StreamInfo, make_channels
from afstream_adapters.clocks.recorded import time_axis
from afstream_adapters.files.arrays.variables import Name, Variables
from afstream_adapters.files.common import no_samples, refusing_failures
from afstream_adapters.files.opensignals import sensors_of, start_of
from afstream_adapters.files.segments import SegmentedRecording, split_at, total_length


def devices_in(variables: Variables) -> dict[str, list[Name]]:
    """The analogue channels of each."""
    devices: dict[str, list[Name]] = {}
    for name in sorted(variables.numbers, key=lambda name: (len("".join(name[-1:])), name)):
        if re.fullmatch(r"[^/]+/raw/channel_\d+", "/".join(name)) and (name[0], "device") in variables.texts:
            devices.setdefault(name[0], []).append(name)
    return devices


def open_devices(variables: Variables, devices: dict[str, list[Name]], options: SourceOptions) -> Recording:
    options.refuse_unknown(("variable",))
    path, numbers = variables.path, variables.numbers
    arrays = [numbers[name] for names in devices.values() for name in names]
    with refusing_failures(path, "its OpenSignals attributes are not valid"):
        headers = [_header(variables, device, names) for device, names in devices.items()]
        sensors = [sensor for header in headers for sensor in sensors_of(header)]
        (stated_hz,) = {float(numbers[device, "sampling rate"].values()[0]) for device in devices}
        (length,) = min(array.shape for array in arrays)
    if length == 0:
        raise no_samples(path)
    labels, units = [sensor.label for sensor in sensors], [sensor.unit for sensor in sensors]
    channels, factors = make_channels(labels, units, options.unit, [sensor.role for sensor in sensors])
    per_count, offset = np.array([(sensor.per_count, sensor.offset) for sensor in sensors]).T * factors
    counter = numbers.get((next(iter(devices)), "raw", "nSeq"))
    counts = counter.read(0, 0, length)[:, 0] if counter and counter.matrix_shape >= (length, 1) else None
    axis = time_axis(path.name, None, options, stated_hz, counts=counts)

    def load(first: int, stop: int) -> np.ndarray:
        return np.hstack([array.read(0, first, stop) for array in arrays]) * per_count + offset

    parts = split_at(load, length, axis.breaks)
    info = StreamInfo(path.name, axis.rate_hz, channels, total_length(parts), start_of(headers[0]))
    return SegmentedRecording(info, [path], parts, notices=axis.notices)


def _header(variables: Variables, device: str, names: list[Name]) -> dict[str, Any]:
    """As the text files have it."""

    def text(*name: str) -> str:
        return "".join(variables.texts.get(name, []))

    labels = [text(*name, "label") or name[-1] for name in names]
    resolution = variables.numbers[device, "resolution"].values().tolist()
    converted = variables.numbers.get((device, "convertedValues"))
    return {
        **{key: text(device, key) for key in ("device", "date", "time")},
        "column": labels,
        "label": labels,
        "sensor": [text(*name, "sensor") or "RAW" for name in names],
        "resolution": resolution * len(names) if len(resolution) == 1 else resolution,
        "convertedValues": converted is not None and converted.values().any(),
    }
