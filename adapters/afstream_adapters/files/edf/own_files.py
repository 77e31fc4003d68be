"""What the EDF+ files that afstream writes have agreed on with its reader, beyond their notes."""

from afstream.stream import Gap
from afstream_adapters.files.common import LONG_GAP_S

INVALID_COUNT = -32768  # valid samples stay clear of it


def omitted_records(first_sample: int, gap: Gap, per_record: int, rate_hz: float) -> range:
    """Those that lie wholly in a long gap, counted as if none were omitted. The first is kept for its notes."""
    if gap.length < LONG_GAP_S * rate_hz:
        return range(0)
    return range(max(1, -(-first_sample // per_record)), (first_sample + gap.length) // per_record)
