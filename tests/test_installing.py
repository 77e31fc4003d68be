import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REQUIRED = [Requirement(line) for line in PROJECT["dependencies"]]

WITHOUT_THE_RUNTIME = """
import sys
import afstream.stream.decoding
from afstream.stream import InputError
from afstream_adapters.lsl.library import pylsl

class Broken:
    def find_spec(self, name, *_):
        if name in ("numba", "pylsl"):
            raise {error}("DLL load failed")

sys.meta_path.insert(0, Broken())
sys.platform = "win32"
try:
    {load}
except InputError as error:
    print(error)
"""


@pytest.mark.parametrize(
    ("load", "error"),
    [("import afstream.kernel", "ImportError"), ("import afstream.kernel", "OSError"), ("pylsl()", "RuntimeError")],
)
def test_a_library_that_does_not_load_on_windows_names_the_runtime(load, error):
    code = WITHOUT_THE_RUNTIME.format(load=load, error=error)
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, encoding="utf-8")
    assert "did not load (DLL load failed); install the Microsoft Visual C++" in done.stdout, done.stderr


@pytest.mark.parametrize(("machine", "allowed"), [("x86_64", False), ("arm64", True)])
def test_an_intel_mac_gets_a_numba_that_has_wheels_for_it(machine, allowed):
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    limits = [r.specifier for r in REQUIRED if r.name == "numba" and (not r.marker or r.marker.evaluate(mac))]
    assert all("0.62.1" in limit for limit in limits)
    assert all("0.63.0" in limit for limit in limits) == allowed
