"""Text files as people save them: any usual encoding, line end and separator."""

import codecs
import csv
import io
import locale
import re
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from afstream.stream.errors import InputError

SEPARATORS = ("\t", ";", "|", ",")  # the comma last, since it also turns up in numbers and sentences

_LARGEST_WHOLE_FILE_BYTES = 16 << 20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_BINARY = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


@dataclass(frozen=True)
class Encoding:
    """How a file's bytes become text."""

    codec: str
    mark_bytes: int = 0  # the length of the byte-order mark
    guessed: bool = False  # neither the user nor the file named it, so it may be a code page after all

    def decode(self, data: bytes) -> str:
        """Text whose lines all end in \\n."""
        try:
            text = data.decode(self.codec)
        except UnicodeError:
            text = _decode_legacy(data) if self.guessed else data.decode(self.codec, errors="replace")
        # Python's csv module writes \r\r\n on Windows unless it is told not to.
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")


def _decode_legacy(data: bytes) -> str:
    """By the code page, but for UTF-8 that only a stray byte or a cut has spoilt."""
    text = data.decode("utf-8", errors="surrogateescape")
    if len(_STRAY_BYTE.findall(text)) > 2 * len(re.findall("[^\x00-\x7f\udc80-\udcff]", text)):
        return data.decode(_code_page(), errors="replace")
    return _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", errors="replace"), text)


def _code_page() -> str:
    return locale.getencoding() if sys.platform == "win32" and locale.getencoding() != "cp65001" else "cp1252"


def detect_encoding(head: bytes, named: str | None = None) -> Encoding:
    """From a file's first bytes. A byte-order mark outranks the name that the user gave."""
    if named is not None:
        try:
            b"\n\0\0\0".decode(named, errors="replace")
            named = codecs.lookup(named).name.removesuffix("-sig")
        except (LookupError, ValueError):
            raise InputError(f"'{named}' is not a text encoding; give one such as utf-8, cp1252 or shift_jis") from None
    for mark, codec in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return Encoding(codec, len(mark))
    if named not in (None, "utf-16", "utf-32"):
        return Encoding(str(named))
    if b"\0" in head[:64]:
        for codec in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
            text = head[:4096].decode(codec, errors="replace")
            if sum(character.isascii() and character != "\0" for character in text) > 0.7 * len(text):
                return Encoding(codec)
    return Encoding("utf-8", guessed=True)


def looks_binary(text: str) -> bool:
    head = text[:1024].rstrip("\0")  # a crash may leave zeros after the text
    return text.startswith("\0") or len(_BINARY.findall(head)) > min(2, len(head) // 20)


@contextmanager
def reading(path: Path) -> Iterator[io.BufferedReader]:
    """The file's bytes, with an InputError for whatever keeps them from being read."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'not a file'}; name a file")
        with path.open("rb") as file:
            yield file
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist; check the path") from None
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}; check its permissions, and that no other program has locked it"
        ) from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """A small text file, whole, with \\n for every line end."""
    with reading(path) as file:
        data = file.read(min(path.stat().st_size, _LARGEST_WHOLE_FILE_BYTES) + 1)
    found = detect_encoding(data, encoding)
    text = found.decode(data[found.mark_bytes :])
    if looks_binary(text):
        raise InputError(f"{path} is not a text file; save it as plain text (from a spreadsheet, as CSV)")
    if len(data) > _LARGEST_WHOLE_FILE_BYTES:
        raise InputError(f"{path} is over {_LARGEST_WHOLE_FILE_BYTES >> 20} MB; check that it is the file you meant")
    return text.rstrip("\0\x1a")


def declared_separator(first_line: str) -> str | None:
    """The separator that Excel's `sep=;` line names."""
    match = re.fullmatch(r'"?sep=(.)"?[\s,;]*', first_line, re.IGNORECASE)
    return match[1] if match and match[1] != '"' else None


def sniff_separator(lines: Sequence[str]) -> str | None:
    """The first of SEPARATORS that divides most lines; failing that, the one that divides the most."""
    bare = [re.sub(r'"[^"]*"', "_", line) for line in lines if line.strip()]
    divided = {separator: sum(separator in line.strip() for line in bare) for separator in SEPARATORS}
    most = max(divided.values())
    if most == 0 or most < 0.3 * len(bare):
        return None
    return next(separator for separator, count in divided.items() if count >= 0.7 * most)


def read_table(path: Path, encoding: str | None = None) -> list[list[str]]:
    """The rows of a small table that are not empty, with their cells trimmed."""
    lines = read_text(path, encoding).split("\n")
    if separator := declared_separator(lines[0]):
        lines[0] = ""
    separator = separator or sniff_separator(lines[:200]) or ","
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=separator != " ")
    try:
        rows = [[cell.strip() for cell in row] for row in reader]
    except csv.Error:
        raise InputError(f"{path} has a cell that never ends, by line {reader.line_num}; close its quote") from None
    return [row for row in rows if any(row)]
