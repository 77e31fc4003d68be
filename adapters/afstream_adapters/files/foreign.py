"""Files that afstream does not read, so that none is taken for a table. Each is named, with a way to convert it."""

import json
import re
from contextlib import suppress
from pathlib import Path

from afstream.stream.decoding import looks_binary
from afstream_adapters.files.binary import read_bytes, size_of

_BIOSIG = "convert it with BioSig, as in: save2gdf -f=EDF FILE new.edf"
_BRAINVISION = (
    "is part of a BrainVision recording; export it as EDF from BrainVision Analyzer, or with MNE-Python, as in: "
    "mne.io.read_raw_brainvision('FILE.vhdr').export('new.edf')"
)
_SAVE = "and save the leads as CSV or .npz"
_EXPORT = "export the recording as EDF, WFDB, CSV or a MATLAB file"

_XML_ROOTS = {
    "annotatedecg": f"is an HL7 aECG (annotated ECG) file; {_BIOSIG}",
    "restingecg": f"is a GE MUSE XML file; read it with read_muse of the R package EGM, {_SAVE}",
    "restingecgdata": f"is a Philips Sierra ECG XML file; read it with the Python package sierraecg, {_SAVE}",
    "cardiologyxml": f"is a GE CardioSoft XML file; {_EXPORT}",
    "healthdata": "is an Apple Health XML export; open a CSV file in its folder electrocardiograms",
    "workbook": "is a spreadsheet; save it as CSV",
    "html": "is a web page, not a recording; download the file itself, or save its table as CSV",
}
_OPENINGS = {
    rb".{128}DICM": f"is a DICOM file; read it with waveform_array of the Python package pydicom, {_SAVE}",
    rb"(\x02\0\0\0UL|\x02\0\x01\0OB|\x08\0[\0\x05\x08\x12\x16]\0(UL|CS|DA|UI|.\0\0\0))": (
        f"is a DICOM file with no preamble; read it with the Python package pydicom, {_SAVE}"
    ),
    rb".{8}\0\0.{6}SCPECG": f"is an SCP-ECG file; {_BIOSIG}",
    rb"@.MFR ": f"is an MFER file; {_BIOSIG}",
    rb"GDF \d\.\d": f"is a GDF file; {_BIOSIG}",
    rb"ANN  1\.0": "holds the annotations of an ISHNE Holter, but no signal; open the .ecg file",
    rb"\x80[\x02-\x05]": "is a Python pickle, which is never opened since it can run code; save it with numpy.savez",
    rb"%PDF-": f"is a PDF document; {_EXPORT}",
    rb"\{\\rtf": "is an RTF document; save it as plain text",
    rb"\x0b?MSH\|\^": f"is an HL7 version 2 message; {_EXPORT}",
    rb"PAR1\x15": "is a Parquet file; save it as CSV, as in: pandas.read_parquet('FILE').to_csv('new.csv')",
    rb"RIFF....WAVE": "is a WAV file; convert it with wav2mit of the WFDB tools",
}
_XML_START = re.compile(r"(?:<\?.*?\?>|<!--.*?-->|<![^>]*>|\s)*+<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)(?=[\s/>])", re.DOTALL)
_CONTROLS = re.compile("\0+|[\x01-\x08\x0e-\x19\x1c-\x1f]")
_TAIL_BYTES = 4096


def what_else(path: Path, head: bytes, text: str) -> str | None:
    """What the file is and how to convert it, from its first bytes and their text. None if it may be a table."""
    for opening, remedy in _OPENINGS.items():
        if re.match(opening, head, re.DOTALL):
            return remedy
    if head[8:10] == b"\0\0" and int.from_bytes(head[2:6], "little") == size_of(path):  # before it had a signature
        return f"is an SCP-ECG file; {_BIOSIG}"
    if re.match(r"Brain ?Vision.{0,40}(Header|Marker) File", text) or _is_brainvision_data(path):
        return _BRAINVISION
    root = _XML_START.match(text)
    if text.startswith(("<?xml", "<!")) or (root and re.search(r"</|/>|xmlns|=[\"']", text + _last_characters(path))):
        return _XML_ROOTS.get(root[1].lower() if root else "", f"is XML, not a table; {_EXPORT}")
    if _is_json(text):
        return f"is JSON, not a table; read it in a script, {_SAVE}"
    return _other_binary(path, head) if is_binary(path, head, text) else None


def is_binary(path: Path, head: bytes, text: str) -> bool:
    """Some formats start with text. A few stray bytes, or the zeros that a crash leaves, do not make a table binary."""
    if looks_binary(text) or len(_CONTROLS.findall(text)) > 50 + 0.02 * len(text):
        return True
    size = size_of(path)
    if size < len(head) + _TAIL_BYTES or head.count(b"\0") > len(head) // 4:  # the zeros of UTF-16
        return False
    middle_and_end = (read_bytes(path, offset, _TAIL_BYTES, least=0) for offset in (size // 2, size - _TAIL_BYTES))
    return all(len(_CONTROLS.findall(data.decode("latin-1"))) > 0.05 * len(data) for data in middle_and_end)


def _last_characters(path: Path) -> str:
    return (
        read_bytes(path, max(0, size_of(path) - _TAIL_BYTES), _TAIL_BYTES, least=0)
        .replace(b"\0", b"")
        .decode("latin-1")
    )


def _is_brainvision_data(path: Path) -> bool:
    """Its data file is bare samples, binary or text, in an order that only the header tells."""
    header = path.with_suffix(".vhdr")
    return path.suffix.lower() in (".eeg", ".dat", ".seg", ".avg") and header.is_file()


def _is_json(text: str) -> bool:
    """One line of JSON above a table is a title."""
    if not re.match(r'\{\s*["}]|\[\s*([\[{"]|(-?[\d.][\d.eE+-]*|null|NaN)\s*[,\]])', text):
        return False
    if re.fullmatch(r'\[[^\[{"\n]*\s*', text):  # one row of numbers, as Python prints a list
        return False
    with suppress(ValueError, RecursionError):
        rest = text[json.JSONDecoder().raw_decode(text)[1] :]
        return re.match(r"[\s,]*$|[ ,]*\n\s*[{\[]|[ ,]*\{|,\s*\[.*\],?\n\[", rest) is not None
    return True


def _other_binary(path: Path, head: bytes) -> str:
    suffix = path.suffix.lower()
    if suffix in (".xlsx", ".xls", ".ods"):
        return "is a spreadsheet; save it as CSV"
    if head.startswith((b"PK\x03\x04", b"\x1f\x8b", b"7z\xbc\xaf")):
        return "is an archive; unpack it, and open the recording inside"
    if suffix == ".adicht":
        return "is LabChart's own format; export it from LabChart as a text file"
    if path.with_suffix(".hea").is_file():
        return f"belongs to a WFDB record, but holds none of its signals; open {path.stem}.hea"
    if suffix in (".dat", ".mat"):
        otherwise = "save it from MATLAB with -v7" if suffix == ".mat" else "export it as EDF or CSV"
        return f"has no WFDB header beside it; put {path.stem}.hea in the same folder, or {otherwise}"
    return f"is in no format that afstream reads; {_EXPORT}"
