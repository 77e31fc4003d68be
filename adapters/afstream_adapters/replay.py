"""Opens a file with the reader that its content calls for. A format's library is imported only on use."""

import os
import re
from importlib import import_module
from itertools import islice
from pathlib import Path
from urllib.parse import urlsplit

from afstream.stream import InputError, Recording, SourceOptions
from afstream.stream.decoding import detect_encoding
from afstream.stream.raw_xdf import is_afstream_recording
from afstream_adapters.files.binary import read_bytes
from afstream_adapters.files.cardiolab import description_of
from afstream_adapters.files.edf.records import SIGNATURE as EDF_SIGNATURE
from afstream_adapters.files.foreign import is_binary, what_else

_HEAD_BYTES = 1 << 14
_WFDB_SIGNAL_SUFFIXES = (".dat", ".mat")
_MOST_HEADERS_SEARCHED = 2000
# Each reader is named by its module in afstream_adapters.files, and its function.
_BINARY_OPENINGS = {
    "edf.reader:open_edf": EDF_SIGNATURE.pattern,
    "ishne:open_ishne": rb"ISHNE1\.0",
    "arrays.numpy_files:open_npy": rb"\x93NUMPY",
    "arrays.numpy_files:open_npz": rb"PK\x03\x04.{26}[^\0]{1,300}?\.npy",
    "arrays.hdf5:open_hdf5": rb"(|.{512}|.{1024}|.{2048}|.{4096}|.{8192})\x89HDF\r\n\x1a\n",  # MATLAB 7.3 too
    "arrays.matlab:open_matlab": rb".{124}(\0\x01IM|\x01\0MI)",
}
_TEXT_OPENINGS = {
    "acq_text:open_acq_text": r"(?i:[\d.,]+(e[-+]?\d+)? ?\w+/sample\W*\n\W*\d+ channels?)",
    "ensite:open_ensite": r"(?i:St\. Jude Medical\W+File Revision|Export (File Version|Data Element) ?:)",
    "labchart:open_labchart": r"Interval=(.*\n){1,10}\W*ChannelTitle=",
    "labsystem:open_labsystem": r"\[Header\]",
    "opensignals:open_opensignals": "# OpenSignals Text File Format",
}


def open_file(address: str, options: SourceOptions) -> Recording:
    path = _path_of(address)
    header = _wfdb_header_for(path)
    module, function = ("wfdb.reader:open_wfdb" if header else _reader_of(path, options)).split(":")
    return getattr(import_module(f"afstream_adapters.files.{module}"), function)(header or path, options)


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
    line = rb"[\r\n]([^\s#]*[/\\])?%s[ \t]" % re.escape(os.fsencode(signal_file.name))
    with header.open("rb") as file:
        return re.search(line, file.read(_HEAD_BYTES)) is not None


def _reader_of(path: Path, options: SourceOptions) -> str:
    head = read_bytes(path, 0, _HEAD_BYTES, least=0)
    for reader, signature in _BINARY_OPENINGS.items():
        if re.match(signature, head, re.DOTALL):
            return reader
    if head.startswith(b"XDF:") or (head.startswith(b"\x1f\x8b") and path.name.lower().endswith((".xdfz", ".xdf.gz"))):
        return "xdf.own_recording:open_raw_xdf" if is_afstream_recording(path) else "xdf.reader:open_xdf"
    encoding = detect_encoding(head, options.extra.get("encoding"))
    text = encoding.decode(head[encoding.mark_bytes :]).lstrip()
    if not text and len(head) < _HEAD_BYTES:
        raise InputError(f"{path.name} is empty; copy or export the recording again")
    if path.suffix.lower() == ".acq" and is_binary(path, head, text):
        return "acq:open_acq"
    if remedy := what_else(path, head, text):
        raise InputError(f"{path.name} {remedy}")
    for reader, opening in _TEXT_OPENINGS.items():
        if re.match(rf'(.*\n){{0,10}}"?{opening}', text):  # someone may have typed a title above it
            return reader
    return "cardiolab:open_cardiolab" if description_of(path) else "table.reader:open_delimited"
