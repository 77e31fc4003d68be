"""Runs afstream from this checkout, setting up .venv first if it has to. Needs nothing but Python 3.11 or later.

python run.py demo      any afstream command
python run.py test      the tests; further arguments go to pytest
"""

import hashlib
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
WARM_UP = "sim://flutter?duration=240"  # every kind of channel, in every rhythm


def set_up(extras: str) -> None:
    """Installs the project, unless this pyproject.toml is already installed from this place."""
    stamp = VENV / f"afstream{extras}.installed"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.is_file() and stamp.read_text(encoding="ascii") == wanted:
        return
    print(f"Installing afstream into {VENV}; this takes a minute or two, once.", flush=True)
    if subprocess.call([sys.executable, "-m", "venv", str(VENV)]):
        sys.exit("Python could not make a virtual environment; on Debian or Ubuntu, install python3-venv.")
    if subprocess.call([str(PYTHON), "-m", "pip", "install", "--quiet", "--editable", f".{extras}"], cwd=ROOT):
        sys.exit("The installation failed; check the network and pip's message above, then run this again.")
    print("Compiling the analysis; this takes about a minute, once.", flush=True)
    with tempfile.TemporaryDirectory() as folder:  # if this fails, the kernels compile when they are first needed
        command = [str(PYTHON), "-m", "afstream", "log", WARM_UP, "--out", str(Path(folder, "session"))]
        subprocess.call(command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    stamp.write_text(wanted, encoding="ascii")


def hand_over(arguments: "list[str]") -> None:
    command = [str(PYTHON), "-m", *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Windows has no exec, and Ctrl-C is for the child
    sys.exit(subprocess.call(command))


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("afstream needs Python 3.11 or later; install it and run this again.")
    if sys.argv[1:2] == ["test"]:
        set_up("[test]")
        os.chdir(ROOT)
        hand_over(["pytest", "--numprocesses=2", "--dist=loadfile", *sys.argv[2:]])
    else:
        set_up("")
        hand_over(["afstream", *sys.argv[1:]])
