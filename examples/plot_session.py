"""Loads a session into pandas, and plots one column's usable values: python plot_session.py SESSION PLOT.png"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

COLUMN = "df_hz"

session, picture = Path(sys.argv[1]), sys.argv[2]
trends = pd.read_csv(session / "trends.csv", low_memory=False)
events = pd.read_csv(session / "events.csv")

trends["minutes"] = trends["time_s"] / 60
trends["usable"] = trends[COLUMN].where(trends[f"{COLUMN}_verdict"] == "usable")  # the rest become gaps in the line
by_channel = trends.pivot(index="minutes", columns="channel", values="usable").dropna(axis="columns", how="all")
print(by_channel.median().round(2).to_string())

axes = by_channel.plot(ylabel=COLUMN)
for time_s in events.loc[events["kind"] == "phase", "time_s"]:
    axes.axvline(time_s / 60, color="grey")
plt.savefig(picture)
