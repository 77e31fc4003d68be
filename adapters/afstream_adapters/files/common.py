"""What all readers decide alike: channels, rate, gaps and the words of a refusal."""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from afstream.stream import Channel, Gap, InputError, Notice

LONGEST_GAP_S = 3600
LONG_GAP_S = 60  # from this length on, a gap takes no room in a file that afstream writes
NOMINAL_GAP_S = 1
LARGEST_LOADED_BYTES = 2 << 30
UNKNOWN_DATE = datetime(1900, 1, 1)  # goes with a time of day that has no date

_WORD = re.compile(r"[^\W_]+(?:[-/.][^\W_]+)*")


def damaged(path: Path, what: str) -> InputError:
    """`what` must not quote the file, whose header may name the patient."""
    return InputError(f"{path.name} is damaged: {what}; copy or export it again")


def bad_field(path: Path, field: str, cost: str) -> str:
    return f"the {field} in the header of {path.name} is not valid; {cost}"


def header_number(text: str) -> float:
    """NaN unless it is a finite number, with a decimal point or comma."""
    is_number = re.fullmatch(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?", text)
    return value if is_number and math.isfinite(value := float(text.replace(",", "."))) else math.nan


@contextmanager
def refusing_failures(path: Path, what: str) -> Iterator[None]:
    """Around a library's parser, which may raise anything, and may quote the header when it does."""
    try:
        yield
    except InputError:
        raise
    except Exception:
        raise damaged(path, what) from None


@contextmanager
def library_errors(logger_name: str) -> Iterator[list[logging.LogRecord]]:
    """Collects the errors that a library logs, and keeps all its talk off the screen."""
    errors: list[logging.LogRecord] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record)
        return False

    logger = logging.getLogger(logger_name)
    logger.addFilter(collect)
    try:
        yield errors
    finally:
        logger.removeFilter(collect)


def too_large_to_load(path: Path) -> InputError:
    return InputError(
        f"{path.name} holds over {LARGEST_LOADED_BYTES >> 30} GB, and its format has to be loaded whole; "
        "export a shorter part or fewer channels, or export it as EDF or text"
    )


def no_samples(path: Path) -> InputError:
    return InputError(f"{path.name} holds no samples; export the recording again, with its signals")


def cut_short(path: Path, whole_s: float) -> Notice:
    return Notice(f"{path.name} is cut short; reading the {whole_s:.1f} s that are whole")


def stale_count(path: Path, stated_s: float, held_s: float) -> Notice:
    return Notice(f"the header of {path.name} counts only {stated_s:.1f} s; reading the {held_s:.1f} s that are there")


def no_rate(path: Path, field: str) -> InputError:
    return InputError(bad_field(path, field, "give the rate with --rate"))


def leading_rate(channels: Sequence[Channel], rates: Sequence[int]) -> int:
    """That of the fastest ECG or electrogram, else of the fastest channel, in the unit of `rates`."""
    cardiac = [rate for channel, rate in zip(channels, rates, strict=True) if channel.role in ("ecg", "egm")]
    return max(cardiac or rates)


def gap_of(seconds: float | None, rate_hz: float, cause: str) -> Gap:
    """A break in the signal. `seconds` is None, or negative, where the file does not tell its length."""
    if seconds is None or not 0 <= seconds < math.inf:
        seconds, cause = NOMINAL_GAP_S, f"{cause} (length unknown, counted as {NOMINAL_GAP_S} s)"
    elif seconds > LONGEST_GAP_S:
        seconds, cause = LONGEST_GAP_S, f"{cause} ({seconds / 3600:.3g} h, counted as one hour)"
    return Gap(max(1, round(seconds * rate_hz)), cause)


def without_names(comment: str, patient: str) -> str:
    """Blanks each word of a header's patient field wherever a comment repeats it."""
    names = {word.casefold() for word in _WORD.findall(patient) if len(word) > 2} - {"patient", "name", "the"}
    return _WORD.sub(lambda word: "…" if word[0].casefold() in names else word[0], comment) if names else comment
