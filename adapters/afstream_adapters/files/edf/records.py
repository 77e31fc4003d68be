"""Finds the data records of an EDF or BDF file, so that edfio can be handed a few at a time.

By itself edfio loads a BDF whole, walks the whole file for annotations, and does not tell when a record starts.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import edfio

from afstream.stream import InputError
from afstream.stream.decoding import detect_encoding, reading
from afstream.stream.items import MAX_CHANNELS
from afstream_adapters.files.common import damaged, no_samples, refusing_failures

HEADER_BYTES = 256  # for the file, and again for each signal
_LARGEST_RECORD_BYTES = 256 << 20
_ANNOTATION_LIST = re.compile(rb"([-+]\d{1,12}(?:\.\d*)?)(?:\x15[\d.]*)?\x14([^\0]*)")
_UTF8 = detect_encoding(b"")


@dataclass(frozen=True)
class Annotation:
    onset_s: float  # from the start time in the header
    text: str  # empty in the first annotation of a record, which tells when the record starts


class Records:
    def __init__(self, path: Path) -> None:
        self.path = path
        with reading(path) as file, refusing_failures(path, "its header is not valid EDF"):
            head = file.read(HEADER_BYTES)
            self.claimed, self.duration_s, signals = int(head[236:244]), float(head[244:252]), int(head[252:256])
            fields = file.read(HEADER_BYTES * max(0, signals))
            counts = [int(fields[216 * signals + 8 * index :][:8]) for index in range(signals)]
            size = file.seek(0, 2)
        if signals < 1 or len(fields) < HEADER_BYTES * signals or min(counts) < 1:
            raise damaged(path, "its header is not valid EDF")
        self._is_bdf = head[0] == 0xFF
        self._header = head + fields
        self.discontinuous = head[193:197] == b"DF+D"

        self._annotation_spans = []
        self._record_bytes = 0
        for index, count in enumerate(counts):
            length = count * (3 if self._is_bdf else 2)
            if fields[16 * index :][:16].rstrip() == (b"BDF" if self._is_bdf else b"EDF") + b" Annotations":
                self._annotation_spans.append((self._record_bytes, length))
            self._record_bytes += length
        whole, left_over = divmod(size - len(self._header), self._record_bytes)
        self.count = min(whole, self.claimed) if self.claimed > 0 else whole  # a recorder that died leaves -1 or 0
        self.is_cut = whole < self.claimed or (self.claimed <= 0 and left_over > 0)
        self._check(signals - len(self._annotation_spans))

    def _check(self, signals: int) -> None:
        name = self.path.name
        if signals == 0:
            raise InputError(f"{name} holds annotations but no signal; open the file that has the signals")
        if signals > MAX_CHANNELS:
            raise InputError(f"{name} has {signals} channels; export between 1 and {MAX_CHANNELS} of them")
        if not 1e-7 < self.duration_s < 1e8:
            raise damaged(self.path, "its data records have no valid duration")
        if self.count == 0:
            raise no_samples(self.path)
        if self._record_bytes > _LARGEST_RECORD_BYTES:
            raise InputError(f"{name} has data records of over 256 MB; export it with shorter ones, such as 1 s")

    def load(self, first: int, stop: int) -> edfio.Edf | edfio.Bdf:
        """These records, as a file of their own."""
        header = self._header
        with reading(self.path) as file, refusing_failures(self.path, "its data records cannot be read"):
            file.seek(len(header) + first * self._record_bytes)
            data = file.read((stop - first) * self._record_bytes)
            if len(data) < (stop - first) * self._record_bytes:
                raise damaged(self.path, "it has shrunk since it was opened")
            piece = b"%s%-8d%s%-8d%s%s" % (header[:184], len(header), header[192:236], stop - first, header[244:], data)
            return (edfio.read_bdf if self._is_bdf else edfio.read_edf)(piece, header_encoding="latin-1")

    def annotations(self, records: Iterable[int]) -> Iterator[list[Annotation]]:
        """Those of each record in turn."""
        with reading(self.path) as file:
            for record in records if self._annotation_spans else ():
                found = []
                for offset, length in self._annotation_spans:
                    file.seek(len(self._header) + record * self._record_bytes + offset)
                    for match in _ANNOTATION_LIST.finditer(file.read(length)):
                        texts = match[2].removesuffix(b"\x14").split(b"\x14")
                        found += [Annotation(float(match[1]), _UTF8.decode(text)) for text in texts]
                yield found

    def onset_s(self, record: int) -> float | None:
        found = [annotation for annotations in self.annotations([record]) for annotation in annotations]
        return found[0].onset_s if found and not found[0].text else None
