"""Opens a file with the reader that its content calls for. A format's library is imported only on use."""

import re
from importlib import import_module
from pathlib import Path
from urllib.parse import urlsplit

from afstream.stream import InputError, Recording, SourceOptions
from afstream.stream.decoding import detect_encoding, looks_binary, reading
from afstream.stream.raw_xdf import is_afstream_recording
from afstream_adapters.files.cardiolab import description_of

_HEAD_BYTES = 1 << 14
_FORMATS = "WFDB, EDF, BDF, XDF, AcqKnowledge or text"


def open_file(address: str, options: SourceOptions) -> Recording:
    path = _path_of(address)
    header = _wfdb_header_for(path)
    name = "wfdb" if header else _format_of(path, options)
    reader = getattr(import_module(f"afstream_adapters.files.{name}"), f"open_{name}")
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
        header = path.with_suffix(".hea")
        if not header.is_file():
            return None
    except OSError:
        return None  # opening the file will tell what is wrong with it
    if path.suffix.lower() in (".dat", ".mat"):
        return header
    with reading(header) as file:
        return header if re.search(rb"(?m)^%s\s" % re.escape(bytes(Path(path.name))), file.read(_HEAD_BYTES)) else None


def _format_of(path: Path, options: SourceOptions) -> str:
    """The name of the reader's module."""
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
    if re.match(r'(.*=.*\n){0,8}"?Interval=', text):
        return "labchart"
    if re.match(r'"?\[Header\]', text, re.IGNORECASE):
        return "labsystem"
    if re.match(r'"?# OpenSignals Text File Format', text):
        return "opensignals"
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
    if suffix in (".dat", ".mat"):
        return f"has no WFDB header beside it; put {path.stem}.hea in the same folder, or export it as EDF or CSV"
    return f"is in no format that afstream reads; export the recording as {_FORMATS}"
