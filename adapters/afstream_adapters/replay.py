"""Opens a file with the reader that its content calls for. A format's library is imported only on use."""

import os
import re
from importlib import import_module
from itertools import islice
from pathlib import Path
from urllib.parse import urlsplit

from afstream.stream import InputError, Recording, SourceOptions
from afstream.stream.decoding import detect_encoding, looks_binary, reading
from afstream.stream.raw_xdf import is_afstream_recording
from afstream_adapters.files.cardiolab import description_of

_HEAD_BYTES = 1 << 14
_WFDB_SIGNAL_SUFFIXES = (".dat", ".mat")
_MOST_HEADERS_SEARCHED = 2000
_TEXT_OPENINGS = {
    "acq_text": r"(?i:[\d.,]+(e[-+]?\d+)? ?\w+/sample\W*\n\W*\d+ channels?)",
    "ensite": r"(?i:St\. Jude Medical\W+File Revision|Export (File Version|Data Element) ?:)",
    "labchart": r"Interval=(.*\n){1,10}\W*ChannelTitle=",
    "labsystem": r"\[Header\]",
    "opensignals": "# OpenSignals Text File Format",
}
_MODULES = {
    "delimited": "table.reader",
    "edf": "edf.reader",
    "raw_xdf": "xdf.own_recording",
    "wfdb": "wfdb.reader",
    "xdf": "xdf.reader",
}
_FORMATS = "WFDB, EDF, BDF, XDF, AcqKnowledge or text"


def open_file(address: str, options: SourceOptions) -> Recording:
    path = _path_of(address)
    header = _wfdb_header_for(path)
    name = "wfdb" if header else _format_of(path, options)
    reader = getattr(import_module(f"afstream_adapters.files.{_MODULES.get(name, name)}"), f"open_{name}")
    return reader(header or path, options)


def _path_of(address: str) -> Path:
    if address.lower().startswith("file://"):
        from urllib.request import url2pathname

        address = url2pathname(urlsplit(address).path)
    if not address.strip() or "\0" in address:
        raise InputError("that is not the name of a file; give the path of a recording")
    path = Path(address)
    return path.expanduser() if re.match(r"~[/\\]", address) else path


def _wfdb_header_for(path: Path) -> Path | None:
    """A WFDB record goes by its header, by its name without a suffix, or by one of its signal files."""
    if path.suffix.lower() == ".hea":
        return path
    try:
        if not path.is_file():
            header = Path(f"{path}.hea")
            return header if header.is_file() else None
        namesake, is_signal_file = path.with_suffix(".hea"), path.suffix.lower() in _WFDB_SIGNAL_SUFFIXES
        if namesake.is_file() and (is_signal_file or _lists(namesake, path)):
            return namesake
        others = islice(path.parent.glob("*.hea"), _MOST_HEADERS_SEARCHED) if is_signal_file else ()
        return next((header for header in sorted(others) if _lists(header, path)), None)
    except OSError:
        return None  # opening the file will tell what is wrong with it


def _lists(header: Path, signal_file: Path) -> bool:
    with header.open("rb") as file:
        return b"\n%s " % os.fsencode(signal_file.name) in file.read(_HEAD_BYTES).replace(b"\t", b" ")


def _format_of(path: Path, options: SourceOptions) -> str:
    with reading(path) as file:
        head = file.read(_HEAD_BYTES)
    if re.match(rb"(0 {7}|\xffBIOSEMI)[^\r\n]{160}", head):
        return "edf"
    if head.startswith(b"XDF:") or (head.startswith(b"\x1f\x8b") and path.name.lower().endswith((".xdfz", ".xdf.gz"))):
        return "raw_xdf" if is_afstream_recording(path) else "xdf"
    encoding = detect_encoding(head, options.extra.get("encoding"))
    text = encoding.decode(head[encoding.mark_bytes :]).lstrip()
    if not text and len(head) < _HEAD_BYTES:
        raise InputError(f"{path.name} is empty; copy or export the recording again")
    if looks_binary(text):
        if path.suffix.lower() == ".acq":
            return "acq"
        raise InputError(f"{path.name} {_what_else(path, head)}")
    return _text_format_of(path, text)


def _text_format_of(path: Path, text: str) -> str:
    for name, opening in _TEXT_OPENINGS.items():
        if re.match(rf'(.*\n){{0,10}}"?{opening}', text):  # someone may have typed a title above it
            return name
    return "cardiolab" if description_of(path) else "delimited"


def _what_else(path: Path, head: bytes) -> str:
    """The cause and the remedy for a binary file that no reader takes."""
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xls", ".ods"):
        return "is a spreadsheet; save it as CSV"
    if head.startswith((b"PK\x03\x04", b"\x1f\x8b", b"7z\xbc\xaf")):
        return "is an archive; unpack it, and open the recording inside"
    if suffix == ".adicht":
        return "is LabChart's own format; export it from LabChart as a text file"
    if path.with_suffix(".hea").is_file():
        return f"belongs to a WFDB record, but holds none of its signals; open {path.stem}.hea"
    if suffix in _WFDB_SIGNAL_SUFFIXES:
        return f"has no WFDB header beside it; put {path.stem}.hea in the same folder, or export it as EDF or CSV"
    return f"is in no format that afstream reads; export the recording as {_FORMATS}"
