"""Sends a device's samples over LSL. Put your device's library in place of `read_device`.

python examples/send_lsl.py my-amplifier
afstream monitor lsl://my-amplifier
"""

import sys
import time

import numpy as np
import pylsl

RATE_HZ = 500
LABELS = ["II", "V1"]  # afstream tells leads, electrograms and respiration apart by their labels


def read_device():
    """Yields samples × channels in microvolts. Here they are simulated: 75 beats a minute over 6 Hz f-waves."""
    started_s, count = time.monotonic(), 0
    while True:
        time_s = (count + np.arange(25)) / RATE_HZ
        count += len(time_s)
        time.sleep(max(0, started_s + count / RATE_HZ - time.monotonic()))
        ecg = 1000 * np.exp(-(((time_s % 0.8 - 0.4) / 0.012) ** 2)) + 50 * np.sin(2 * np.pi * 6 * time_s)
        yield np.column_stack([ecg, -ecg])


name = sys.argv[1]
# The source_id, such as a serial number, tells this device from another of the same name.
info = pylsl.StreamInfo(name, "ECG", len(LABELS), RATE_HZ, "float32", source_id=f"{name}-0001")
info.set_channel_labels(LABELS)
info.set_channel_units("microvolts")
outlet = pylsl.StreamOutlet(info)

for samples in read_device():
    outlet.push_chunk(samples.astype(np.float32))  # stamps the last sample with the present time
