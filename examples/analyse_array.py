"""Analyses a NumPy array of samples × channels, in mV: python analyse_array.py"""

import statistics

import afstream

signal = afstream.read("sim://steady?duration=60&channels=II,V1")  # simulated; put your own array in its place
samples, rate_hz, labels = signal.samples, signal.rate, ["II", "V1"]

rows = afstream.analyze(samples, rate_hz, labels, metrics=["df_hz", "f_entropy"])
usable = [row for row in rows if row["channel"] == "V1" and row["df_hz_verdict"] == "usable"]
print(f"Rhythm at the end: {rows[-1]['rhythm']}")
print(f"Dominant frequency in V1: {statistics.median(row['df_hz'] for row in usable):.2f} Hz")

atrial = afstream.cancel_qrst(samples, rate_hz)  # the same shape as `samples`
print(f"RMS of the atrial signal in V1: {1000 * atrial[round(20 * rate_hz) :, 1].std():.0f} µV")
