"""Draws a simulated ECG before and after QRST cancellation, for the docs.

python benchmarks/cancellation_picture.py
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import afstream
from afstream_adapters.simulator import open_scenario

PICTURE = Path(__file__).parents[1] / "docs/images/cancellation.png"
RATE_HZ = 250
LEAD, COLUMN = "II", 1
SHOWN_S = 6


def main() -> None:
    simulation = open_scenario("sim://steady?duration=120&seed=1&ectopy=0.1")
    ecg, beats = simulation.samples(), simulation.beats()
    ectopic_s = beats.times_s[(beats.kinds == "ectopic") & (beats.times_s < 110)][-1]
    rows = round((ectopic_s - 0.6 * SHOWN_S) * RATE_HZ) + np.arange(SHOWN_S * RATE_HZ)
    times_s, truth_uv = rows / RATE_HZ, 1000 * simulation.f_waves(0, len(ecg))[rows, COLUMN]

    figure = Figure(figsize=(10, 6.5), layout="constrained")
    before, *after = figure.subplots(4, sharex=True, height_ratios=[1.4, 1, 1, 1])
    before.plot(times_s, ecg[rows, COLUMN], color="black", linewidth=0.9)
    before.set(ylabel="mV", xlim=times_s[[0, -1]])
    before.set_title(f"Simulated AF with an ectopic beat: lead {LEAD} of 12", loc="left")
    for axes, method in zip(after, ("adaptive", "template", "asvc"), strict=True):
        atrial_uv = 1000 * afstream.cancel_qrst(ecg, RATE_HZ, method)[rows, COLUMN]
        axes.plot(times_s, truth_uv, color="0.75", linewidth=2.5, label="simulated f-waves")
        axes.plot(times_s, atrial_uv, color="#0b5cad", linewidth=0.9, label="atrial signal")
        axes.set_title(f"After {method}", loc="left")
        axes.set_ylabel("µV")
        axes.sharey(after[0])
    after[-1].set_xlabel("s")
    figure.legend(*after[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(PICTURE, dpi=110)
    print(f"wrote {PICTURE}")


if __name__ == "__main__":
    main()
