"""A stand-in for an amplifier, run as `python -m tests.live.device ADDRESS EPOCH_S RATE_HZ`.

Its second channel is the sample's number since EPOCH_S, so a recording shows the true length of every gap.
Like a device with a small buffer, it drops what it could not send in time.
"""

import sys
import time

import numpy as np

from afstream.stream import Channel, Chunk, Gap, StreamInfo
from afstream.stream.registry import open_signal_outlet

RATE_HZ = 250
BUFFER_S = 1.5


def run(address, epoch_s, rate_hz):
    channels = (Channel("II", "ecg", "mV"), Channel("number", "other"))
    outlet = open_signal_outlet(address, StreamInfo("device", rate_hz, channels, simulated=True))
    while not outlet.wait_until_ready(1):
        pass
    sent = int((time.time() - epoch_s) * rate_hz)
    while True:
        time.sleep(0.04)
        numbers = np.arange(sent, sent := int((time.time() - epoch_s) * rate_hz))
        times_s = numbers / rate_hz
        ecg = np.exp(-(((times_s % 0.8 - 0.4) / 0.012) ** 2)) + 0.05 * np.sin(38 * times_s)
        late = len(numbers) > BUFFER_S * rate_hz
        outlet.send(Gap(len(numbers), "") if late else Chunk(np.column_stack([ecg, numbers])))


if __name__ == "__main__":
    run(sys.argv[1], float(sys.argv[2]), float(sys.argv[3]))
