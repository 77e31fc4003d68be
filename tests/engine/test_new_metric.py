"""A copy of afstream gets one function and one entry, as CONTRIBUTING.md describes, and nothing else."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import afstream
from afstream.stream.registry import open_source
from tests.commands import read_table
from tests.report.pages import Page

ROOT = Path(__file__).parents[2]
SOURCE = "sim://steady?duration=1200&channels=V1&ectopy=0"
USE_IT = f"""
from tests.commands import command
from tests.ui.operating import Operator, start

assert command("log", "{SOURCE}", "--out", "s", "--metrics", "hr_bpm,df_hz,skew", "--update", 20) == 0
assert command("mark", "s", "PVI", "--at", 600, "--phase") == command("report", "s") == 0
operator = Operator(start("s"))
operator.sees("/20:00")
operator.pause_at("15:00")
print(operator.sees("Skew"))
operator.close()
"""


def test_a_metric_with_a_five_minute_window_is_right_in_the_csv_on_the_screen_and_in_the_report(tmp_path):
    function, entry = re.findall(r"```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text("utf-8"), re.S)[:2]
    engine = shutil.copytree(ROOT / "afstream", tmp_path / "afstream") / "engine"
    with (engine / "measures/studies.py").open("a", encoding="utf-8") as file:
        file.write(function)
    table = (engine / "metrics.py").read_text("utf-8")
    (engine / "metrics.py").write_text(table.replace("\n)\n# fmt: on", f"\n{entry},\n)\n# fmt: on"), "utf-8")
    paths = os.pathsep.join(map(str, (tmp_path, ROOT, ROOT / "adapters")))
    environment = os.environ | {"PYTHONPATH": paths, "PYTHONUTF8": "1"}
    done = subprocess.run([sys.executable, "-c", USE_IT], cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()

    rows = {int(row["time_s"]): row for row in read_table(tmp_path / "s/trends.csv") if row["channel"] == "V1"}
    x = afstream.cancel_qrst(open_source(SOURCE).samples()[: 910 * 250], 250)[600 * 250 : 900 * 250, 0]
    skew = float(rows[900]["skew"])
    assert skew == pytest.approx(np.mean((x - x.mean()) ** 3) / x.std() ** 3, abs=0.005) and abs(skew) > 0.02
    assert [rows[time_s]["skew_verdict"] for time_s in (280, 300, 900)] == ["doubtful", "usable", "usable"]
    assert re.search(rf"Skew V1.*\n.* {skew:.3f}\b", done.stdout.decode())
    (row,) = (r for r in read_table(tmp_path / "s/phases.csv") if (r["metric"], r["phase"]) == ("skew", "PVI"))
    means = [np.mean([float(rows[time_s]["skew"]) for time_s in ends_s]) for ends_s in ((300, 600), (900, 1200))]
    assert (row["blocks"], row["window_s"]) == ("2", "300")
    assert float(row["difference"]) == pytest.approx(means[1] - means[0], abs=1e-5)
    text = Page(tmp_path / "s/report.html").text
    assert text.index("Skew") < text.index("Timeline")
