"""What flows through afstream, and what an adapter implements.

An adapter is a `LiveSource` or a `Recording`. It describes its signal in a `StreamInfo`, and delivers `Chunk`, `Gap`,
`Mark` and `Notice` items. Voltages are in millivolts, times in seconds from the first sample, and lengths in samples.
"""

from afstream.stream.errors import InputError
from afstream.stream.items import Channel, Chunk, Gap, Item, Mark, Notice, Role, StreamInfo
from afstream.stream.labels import make_channels
from afstream.stream.sources import LiveSource, Recording, Source, SourceOptions

__all__ = [
    "Channel",
    "Chunk",
    "Gap",
    "InputError",
    "Item",
    "LiveSource",
    "Mark",
    "Notice",
    "Recording",
    "Role",
    "Source",
    "SourceOptions",
    "StreamInfo",
    "make_channels",
]
