"""From each second's evidence to the rhythm.

Two choices run side by side: whether the atria fibrillate, flutter or do neither; and if neither, whether that is
sinus rhythm, cannot be named, or is a regular tachycardia in which 2:1 flutter could hide.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from afstream.stages.rhythm.cusum import Cusum
from afstream.stages.rhythm.factors import FACTORS
from afstream.stages.rhythm.locked_waves import LockedWaves
from afstream.stages.rhythm.odds import Factors, Odds, as_matrix, odds
from afstream.stages.rhythm.sites import SiteEvidence
from afstream.stages.rhythm.surface import BLOCKED, SHORTEST_FLUTTER_S, SurfaceEvidence
from afstream.stages.rhythm.timeline import Rhythm, RhythmChange
from afstream.tunable import tunable

# The most that one second can count, so that a few odd beats, however odd, change nothing.
_MOST_FOR_AF, _MOST_AGAINST_AF, _MOST_FOR_FLUTTER, _MOST_FOR_SINUS, _MOST_FROM_SITES = 2.2, 2.0, 1.5, 2.0, 2.5
_SURFACE_SAY = 0.25  # beside good electrograms
_LEAST_CLEAN = 0.2
_TELLING_STRENGTH = 0.3
_CLEAR_MAJORITY = 0.5  # of the sites' votes, which counts in full
_NAMING_SHARE = 0.5  # of the evidence that a change needs, for the second choice
_LOSING_P_WAVES = 0.1  # noise can hide them, so their absence counts this much
_FADED, _NO_OSCILLATION = 0.38, 0.22
_RECOVERY_S = 20  # of the sinus node, after AF
_LAG_S = 2.0  # by which the evidence follows a change: half a window

# Cycle lengths.
_USUAL_FLUTTER_S = 0.205
_FASTEST_NEW_SINUS_S = 0.45  # atria that jump to a shorter cycle are in a tachycardia
_FASTEST_SINUS_S = 0.33
_SLOWEST_TACHYCARDIA_S = 0.55
_TWO_TO_ONE_S = (0.52, 0.6)  # the intervals below which 2:1 flutter is likely, and possible
_GRADUAL = 0.12  # the sinus node changes its cycle by less than this share from one second to the next
_SAME_CYCLE = 0.03
_FOLLOWING = 0.5

# In the mean cycle.
_BASELINE_UNREST = 0.15  # below this there is a baseline between the waves
_SURE_REPETITION = 0.95
_RECHECK_S = 4
_SUSPECT = 1.05  # repetition and twice the unrest


@dataclass(frozen=True)
class RhythmSettings:
    evidence: float = tunable(10.0, "what a change of rhythm needs; more is steadier and slower", low=2, high=60)
    lost_after_s: float = tunable(15.0, "time with no evidence after which the rhythm is unknown", low=5, high=120)


@dataclass(frozen=True)
class Second:
    """The evidence of the seconds before `time_s`."""

    time_s: int
    surface: SurfaceEvidence | None
    sites: SiteEvidence
    locked_waves: Callable[[], LockedWaves | None]  # asked for only where it can matter


class RhythmDecision:
    def __init__(self, settings: RhythmSettings, factors: Factors = FACTORS) -> None:
        self.now = RhythmChange(0.0, 0.0, "unknown")
        self._settings = settings
        self._matrix = as_matrix(factors)
        self._forget()

    def _forget(self) -> None:
        self.flutter_cycle_s = math.nan  # as last seen
        self._atria = Cusum(self._settings.evidence)
        self._name = Cusum(_NAMING_SHARE * self._settings.evidence)
        self._slow_cycle_s = math.nan  # of a rhythm that was seen to be too slow for flutter, followed as it quickens
        self._told_s = math.inf
        self._af_s = -math.inf
        self._reported: Rhythm | None = None  # the first choice, when a rhythm was last reported
        self._since_sinus = False  # whether there has been sinus rhythm, and neither AF nor flutter after it

    def take(self, second: Second) -> RhythmChange | None:
        time_s, surface, sites = second.time_s, second.surface, second.sites
        found = odds(self._matrix, surface.features) if surface else None
        surface_tells = bool(surface and found and self._tells(time_s, surface, found))
        if not surface_tells and sites.strength < _TELLING_STRENGTH:
            if time_s < self._told_s + self._settings.lost_after_s:
                return None
            onset_s = self._told_s - _LAG_S
            self._forget()
            return self._change(time_s, onset_s, "unknown")
        self._told_s = time_s

        slow_cycle_s = self._cycle_if_slow(second)
        atria: dict[Rhythm, float] = {"af": 0.0, "flutter": 0.0, "not_af": 0.0}
        name: dict[Rhythm, float] = {"sinus": 0.0, "not_af": 0.0, "unknown": 0.0}
        if surface and found and surface_tells:
            say = (1 - (1 - _SURFACE_SAY) * sites.strength) * surface.clean
            locked = (
                second.locked_waves() if not self._is_settled_sinus(slow_cycle_s) or time_s % _RECHECK_S == 0 else None
            )
            _add(atria, say, self._atria_by_surface(time_s, surface, found, locked))
            _add(name, say, self._name_by_surface(surface, found, locked))
        if sites.strength:
            by_sites = self._atria_by_sites(sites, surface)
            _add(atria, sites.strength, by_sites)
            _add(name, sites.strength, self._name_by_sites(slow_cycle_s, by_sites))
        self._atria.add(time_s, atria)
        is_slow = atria["not_af"] >= max(atria.values())
        if is_slow or self._atria.choice != "not_af":  # an arrhythmia that is beginning renames nothing
            self._name.add(time_s, name)
        if self._atria.choice == "af":
            self._af_s = time_s
        self._follow(slow_cycle_s, is_slow)
        return self._conclude(time_s, slow_cycle_s)

    def _tells(self, time_s: float, surface: SurfaceEvidence, found: Odds) -> bool:
        """Under pacing and in a pause only f-waves tell, and fine AF may show none."""
        shown = surface.conducted or found.af_by_f_waves > 0 or self._have_f_waves_gone(time_s, surface)
        return shown and surface.clean >= _LEAST_CLEAN

    def _conclude(self, time_s: float, slow_cycle_s: float) -> RhythmChange | None:
        rhythm, since_s = self._atria.choice, self._atria.since_s
        if rhythm == "not_af":
            rhythm = self._name.choice
            if self._reported == "not_af":  # only the name is new
                since_s = self._name.since_s
        if rhythm:
            self._reported = self._atria.choice
        regular_bpm = 60 / slow_cycle_s if rhythm == "unknown" and slow_cycle_s > 0 else None
        self._since_sinus = rhythm == "sinus" or (self._since_sinus and self._atria.choice == "not_af")
        # Regular beats can hide AF that goes on, but AF does not start that way.
        if rhythm == "unknown" and self._since_sinus:
            rhythm = "not_af"
        return self._change(time_s, since_s - _LAG_S, rhythm, regular_bpm) if rhythm else None

    def _change(self, time_s: float, onset_s: float, rhythm: Rhythm, bpm: float | None = None) -> RhythmChange | None:
        if rhythm == self.now.rhythm:
            if rhythm != "not_af" or not bpm or self.now.regular_bpm:
                return None
            onset_s = self.now.onset_s  # only the tachycardia is new
        cycle_s = self.flutter_cycle_s if rhythm == "flutter" else None
        self.now = RhythmChange(time_s, max(onset_s, self.now.onset_s), rhythm, cycle_s, bpm)
        return self.now

    def _atria_by_surface(
        self, time_s: float, surface: SurfaceEvidence, found: Odds, locked: LockedWaves | None
    ) -> dict[Rhythm, float]:
        af = min(max(found.af if surface.conducted else found.af_by_f_waves, -_MOST_AGAINST_AF), _MOST_FOR_AF)
        if self._have_f_waves_gone(time_s, surface):
            af = -_MOST_AGAINST_AF
        flutter, cycle_s = found.flutter, surface.cycle_s
        if flutter < _MOST_FOR_FLUTTER and (count := self._locked_count(surface, locked)):
            flutter, cycle_s = math.inf, surface.interval_s / count
        if flutter > 0:
            self.flutter_cycle_s = cycle_s
        return {"af": af, "flutter": max(af, 0) + min(max(flutter, -_MOST_FOR_FLUTTER), _most_for_flutter(cycle_s))}

    def _have_f_waves_gone(self, time_s: float, surface: SurfaceEvidence) -> bool:
        """The first beats after AF are often escapes, irregular and with no P wave. But the baseline goes flat."""
        after_af = self._atria.choice == "af" or time_s < self._af_s + _RECOVERY_S
        return after_af and surface.fading < _FADED and surface.features.oscillation < _NO_OSCILLATION

    def _locked_count(self, surface: SurfaceEvidence, locked: LockedWaves | None) -> int:
        """Flutter waves to each beat under fixed conduction, where they cancel with the QRST; 0 if none are seen."""
        if self._atria.choice == "flutter" and surface.interval_s > 0:  # the beats go on at a multiple of its cycle
            count = round(surface.interval_s / self.flutter_cycle_s)
            kept = abs(surface.interval_s / self.flutter_cycle_s - count) <= _SAME_CYCLE * count
            if kept and (surface.steady if surface.interval_s < _TWO_TO_ONE_S[1] else _is_suspect(locked)):
                return count
        if locked and locked.unrest > _BASELINE_UNREST and locked.repetition > _SURE_REPETITION:
            return locked.ratio
        return 0

    def _name_by_surface(
        self, surface: SurfaceEvidence, found: Odds, locked: LockedWaves | None
    ) -> dict[Rhythm, float]:
        interval_s, most = surface.interval_s, _MOST_FOR_SINUS
        if not surface.conducted or max(found.af, found.flutter) > 0:
            return {"not_af": most} if self._atria.choice != "not_af" else {}
        for_sinus = min(max(found.p_waves, -most), most)
        if interval_s < _TWO_TO_ONE_S[0] and not self._continues(interval_s):
            return {"unknown": most} if surface.steady else {}
        if not self._is_settled_sinus(interval_s):
            if interval_s < _TWO_TO_ONE_S[1] or _is_suspect(locked):
                for_sinus = -most
            elif surface.steady and not locked:  # too few cycles yet to rule out flutter
                for_sinus = min(for_sinus, 0)
        losing = for_sinus < 0 and self._name.choice == "sinus"
        return {"sinus": for_sinus * (_LOSING_P_WAVES if losing else 1), "unknown": -most}

    def _atria_by_sites(self, sites: SiteEvidence, surface: SurfaceEvidence | None) -> dict[Rhythm, float]:
        fast, regular = (min(max(vote / _CLEAR_MAJORITY, -1), 1) for vote in (sites.fast, sites.regular))
        if sites.cycle_s < SHORTEST_FLUTTER_S:
            regular = -1.0
        if regular > 0 and fast > 0:
            if not self._is_tachycardia(sites.cycle_s, surface):
                return {"not_af": _MOST_FROM_SITES}
            self.flutter_cycle_s = sites.cycle_s
        regular *= max(fast, 0)
        return {
            "af": _MOST_FROM_SITES * fast - max(regular, 0) * _most_for_flutter(sites.cycle_s),
            "flutter": _MOST_FROM_SITES * (fast + min(regular, 0)) - (0 if regular > 0 else _MOST_FOR_FLUTTER),
        }

    def _is_tachycardia(self, cycle_s: float, surface: SurfaceEvidence | None) -> bool:
        if cycle_s >= _FASTEST_SINUS_S and self._continues(cycle_s):
            return False
        slowed = self._atria.choice == "flutter" and abs(cycle_s / self.flutter_cycle_s - 1) <= _GRADUAL
        blocked = bool(surface and surface.conducted and surface.interval_s >= BLOCKED * cycle_s)
        return cycle_s < _FASTEST_NEW_SINUS_S or slowed or blocked

    def _name_by_sites(self, cycle_s: float, atria: dict[Rhythm, float]) -> dict[Rhythm, float]:
        slow = max(atria.get("af", 0), atria.get("flutter", 0)) <= 0
        sinus = slow and (cycle_s >= _SLOWEST_TACHYCARDIA_S or self._is_settled_sinus(cycle_s))
        return {"sinus" if sinus else "not_af": _MOST_FROM_SITES}

    def _cycle_if_slow(self, second: Second) -> float:
        """The atrial cycle, were the atria neither in AF nor in flutter."""
        sites = second.sites
        if sites.strength >= _TELLING_STRENGTH and (sites.fast < 0 or sites.regular > 0):
            return sites.slow_cycle_s if sites.fast < 0 else sites.cycle_s
        return second.surface.interval_s if second.surface else math.nan

    def _continues(self, cycle_s: float) -> bool:
        return abs(cycle_s / self._slow_cycle_s - 1) <= _GRADUAL

    def _is_settled_sinus(self, cycle_s: float) -> bool:
        return self.now.rhythm == "sinus" and self._continues(cycle_s)

    def _follow(self, cycle_s: float, is_slow: bool) -> None:
        if self._atria.choice != "not_af":
            self._slow_cycle_s = math.nan
        elif is_slow and self._continues(cycle_s):
            self._slow_cycle_s += _FOLLOWING * (cycle_s - self._slow_cycle_s)
        elif is_slow and cycle_s >= _TWO_TO_ONE_S[0] and self._name.choice != "unknown":
            self._slow_cycle_s = cycle_s


def _most_for_flutter(cycle_s: float) -> float:
    """Organized AF can keep step for some seconds, and then mostly at a short cycle."""
    return _MOST_FOR_FLUTTER / 2 if cycle_s < _USUAL_FLUTTER_S else _MOST_FOR_FLUTTER


def _is_suspect(locked: LockedWaves | None) -> bool:
    return locked is not None and locked.repetition + 2 * locked.unrest > _SUSPECT


def _add(total: dict[Rhythm, float], weight: float, support: dict[Rhythm, float]) -> None:
    for rhythm, value in support.items():
        total[rhythm] += weight * value
