"""What a user may change about signal quality."""

from dataclasses import dataclass

from afstream.tunable import tunable


@dataclass(frozen=True)
class QualitySettings:
    remove_hum: bool = tunable(True, "subtract mains hum at 50 and 60 Hz and its harmonics")
    remove_spikes: bool = tunable(True, "find pacing spikes and draw a line across them")
    flat_s: float = tunable(1.0, "a lead that holds one value for this long is flat", low=0.2, high=60)
    longest_pause_s: float = tunable(12.0, "with no beat for longer, a lead counts as off", low=3, high=600)
    noise_ratio: float = tunable(4.0, "noise between beats may rise to this many times the usual", low=1.5, high=1000)
    atrial_ratio: float = tunable(2.5, "the atrial signal may rise to this many times the usual", low=1.5, high=1000)
