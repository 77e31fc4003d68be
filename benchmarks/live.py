"""Measures live monitoring over each transport, through the real command line, on 127.0.0.1.

python benchmarks/live.py [wide] [lateness] [faults]     (about 10 minutes in all; needs the `test` extra)

The broker is amqtt, or Mosquitto with AFSTREAM_TEST_BROKER=mosquitto.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from afstream.stream import Channel, Chunk, StreamInfo
from afstream_adapters.simulator import open_scenario

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))
os.environ["LSLAPICFG"] = str(ROOT / "tests/lsl_api.cfg")

from tests.live.brokers import Broker  # noqa: E402
from tests.live.device import RATE_HZ  # noqa: E402
from tests.live.lab import TRANSPORTS, Lab, topic_of  # noqa: E402

STATED_DELAY_S = 3.0
LATENESS_RUN_S = 200

Figure = tuple[str, str, str, bool]  # what, target, measured, met


def moment_of(condition: Callable[[], object]) -> float:
    deadline_s = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError("a child process did not do what was awaited")
        time.sleep(0.003)
    return time.monotonic()


def wide(lab: Lab, transport: str) -> list[Figure]:
    """A full lab at 2000 Hz, all of it analysed, with copies of its channels to make 64."""
    simulation = open_scenario("sim://ablation?duration=60&rate=2000")
    channels = simulation.info.channels
    samples = np.tile(simulation.samples().astype(np.float32), 3)[:, :64]
    spare = tuple(Channel(f"spare{number}", "other") for number in range(64 - len(channels)))
    folder = lab.record(StreamInfo("wide", 2000, channels + spare, simulated=True), [Chunk(samples)])
    address = lab.address(transport)
    monitor, session = lab.log(address, "--duration", 60)
    lab.afstream("publish", folder, "--to", address).finish()
    monitor.finish()
    wrong = np.count_nonzero((session.raw.samples != samples).any(axis=1))
    return [("64 channels at 2000 Hz for a minute: samples lost or changed", "0", str(wrong), wrong == 0)]


def lateness(lab: Lab, transport: str) -> list[Figure]:
    """From the moment that an update's last sample was taken until a subscriber has the update."""
    address, trends = lab.address(transport), lab.address("mqtt")
    with lab.broker.subscription(topic_of(trends)) as messages:
        monitor, _ = lab.log(address, "--duration", LATENESS_RUN_S, "--publish-trends", trends)
        sender = lab.afstream("publish", f"sim://ablation?duration={LATENESS_RUN_S}", "--to", address)
        started_s = moment_of(lambda: "sending" in sender.said) - (time.time() - sender.output.stat().st_mtime)
        time.sleep(LATENESS_RUN_S)
        monitor.finish()
    ends_s = np.array([json.loads(message.payload)["time_s"] for message in messages])
    late_s = np.array([message.timestamp for message in messages]) - started_s - ends_s - STATED_DELAY_S
    late_s = late_s[ends_s < LATENESS_RUN_S - STATED_DELAY_S]  # the last ones are flushed early
    worst_s = float(np.percentile(late_s, 99))
    measured = f"{worst_s:.2f} s (median {np.median(late_s):.2f} s, {len(late_s)} updates)"
    return [("Full lab: an update's lateness beyond 3 s, 99th percentile", "0.5 s", measured, worst_s <= 0.5)]


def faults(lab: Lab, transport: str) -> list[Figure]:
    address = lab.address(transport)
    monitor, session = lab.log(address)
    device = lab.device(address)
    session.wait_for_more(5 * RATE_HZ)
    device.end()
    device = lab.device(address)
    moment_of(lambda: session.events("gap"))
    session.wait_for_more(RATE_HZ)
    numbers = session.raw.samples[:, 1]
    gap_error_s = abs(numbers[-1] - numbers[0] + 1 - len(numbers)) / RATE_HZ

    alerts, frozen_s = monitor.said.count("Source lost"), time.monotonic()
    device.suspend()
    alert_s = moment_of(lambda: monitor.said.count("Source lost") > alerts) - frozen_s
    asked_s = time.monotonic()
    monitor.terminate()
    quit_s = moment_of(lambda: monitor.poll() is not None) - asked_s
    device.end()

    monitor, session = lab.log(address := lab.address(transport))
    device = lab.device(address)
    session.wait_for_more(5 * RATE_HZ)
    time.sleep(0.33)
    killed_s = time.time() - lab.epoch_s
    monitor.end()
    device.end()
    missing_s = killed_s - session.raw.samples[-1, 1] / RATE_HZ
    times = [
        ("A frozen sender is reported after", 2, alert_s),
        ("SIGTERM while it is silent ends the process after", 2, quit_s),
        ("Signal missing after kill -9", 1, missing_s),
    ]
    figures = [(what, f"{target_s} s", f"{took_s:.2f} s", took_s <= target_s) for what, target_s, took_s in times]
    return [*figures, ("Error in the length of the gap when a sender restarts", "", f"{gap_error_s:.3f} s", True)]


def main() -> int:
    parts = {part.__name__: part for part in (wide, lateness, faults)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all by default")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no part is called {', '.join(unknown)}")
    all_met = True
    with tempfile.TemporaryDirectory() as scratch, Broker(Path(scratch)) as broker, Lab(Path(scratch), broker) as lab:
        lab.log("sim://ablation?duration=40")[0].finish()  # compiles the kernels
        print("| Measure | Transport | Target | Measured |\n|---|---|---|---|")
        for name in chosen:
            for transport in TRANSPORTS:
                for what, target, measured, met in parts[name](lab, transport):
                    print(f"| {what} | {transport} | {target} | {measured}{'' if met else ', NOT MET'} |", flush=True)
                    all_met &= met
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
