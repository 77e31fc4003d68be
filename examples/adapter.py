"""An adapter for a device with a library of its own. Put that library in place of `Device`.

Declare the adapter in your package's pyproject.toml, and install the package beside afstream:

    [project.entry-points."afstream.sources"]
    amp = "adapter:Amplifier"

Then `afstream monitor amp://COM3` works, and so do `log` and `info`.
"""

import time

import numpy as np

from afstream.stream import Chunk, Gap, InputError, LiveSource, StreamInfo, make_channels

RATE_HZ = 500


class Device:
    """Simulated: 75 beats a minute over 6 Hz f-waves, from a buffer that holds 2 s."""

    def __init__(self, port):
        self.started_s, self.count = time.monotonic(), 0

    def read(self, timeout_s):
        """The number of the first sample, and samples × channels in microvolts."""
        time.sleep(timeout_s)
        end = int((time.monotonic() - self.started_s) * RATE_HZ)
        first, self.count = max(self.count, end - 2 * RATE_HZ), end
        time_s = np.arange(first, end) / RATE_HZ
        ecg = 1000 * np.exp(-(((time_s % 0.8 - 0.4) / 0.012) ** 2)) + 50 * np.sin(2 * np.pi * 6 * time_s)
        return first, np.column_stack([ecg, -ecg])

    def close(self):
        pass


class Amplifier(LiveSource):
    def __init__(self, address, options):
        options.refuse_unknown([])  # the keys of --option that this adapter takes
        if not (port := address.partition("://")[2]):
            raise InputError("amp:// names no port; write amp://COM3")  # shown as one line, with no traceback
        self._device = Device(port)
        self._expected = None
        channels, self._to_millivolts = make_channels(["II", "V1"], ["uV", "uV"], options.unit)
        self.info = StreamInfo(address, options.rate_hz or RATE_HZ, channels, simulated=True)

    def poll(self, timeout_s):
        first, samples = self._device.read(timeout_s)
        items = []
        if self._expected is not None and first > self._expected:  # never splice over lost samples
            items.append(Gap(first - self._expected, "the amplifier's buffer overflowed"))
        if len(samples):
            items.append(Chunk(samples * self._to_millivolts))
        self._expected = first + len(samples)
        return items

    def close(self):
        self._device.close()
