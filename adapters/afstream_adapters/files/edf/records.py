"""The data records of an EDF or BDF file: how many there are, their samples and their annotations."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from afstream.stream import InputError
from afstream.stream.decoding import detect_encoding, reading
from afstream_adapters.files.binary import int24, read_bytes, size_of
from afstream_adapters.files.common import header_number, no_samples
from afstream_adapters.files.edf.header import Header

SIGNATURE = re.compile(rb"(0[ \0]{7}|\xffBIOSEMI)([^\r\n]{160}|.{160}(\d\d\D\d\d\D\d\d){2})", re.DOTALL)
_LARGEST_RECORD_BYTES = 256 << 20
_ANNOTATION_LIST = re.compile(rb"([-+]\d{1,12}(?:[.,]\d*)?(?:[eE][-+]?\d\d?)?)(?:\x15[\d.,]*)?\x14([^\0]*)")
_UTF8 = detect_encoding(b"")


@dataclass(frozen=True)
class Annotation:
    onset_s: float  # from the start time in the header
    text: str  # empty in the first annotation of a record, which tells when the record starts


class Records:
    def __init__(self, header: Header) -> None:
        self._header, path = header, header.path
        if header.record_bytes > _LARGEST_RECORD_BYTES:
            raise InputError(f"{path.name} has data records of over 256 MB; export it with shorter ones, such as 1 s")
        self.count, left_over = divmod(size_of(path) - header.size, header.record_bytes)
        self.is_cut = self.count < header.claimed if header.claimed else left_over > 0
        self.has_appendix = False  # something that is no data record follows those that the header counts
        if self.count == 0:
            raise no_samples(path)
        if header.claimed and self.count > header.claimed:
            following = self._bytes(header.claimed, header.claimed + 1)
            had_time, has_time = np.isfinite(self.onsets_s([header.claimed - 1, header.claimed]))
            is_padding = not following.strip(b"\0")
            if is_padding or had_time > has_time or self._file_starts_at(header.claimed):
                self.count, self.has_appendix = header.claimed, not is_padding

    def _bytes(self, first: int, stop: int) -> bytes:
        header = self._header
        return read_bytes(header.path, header.size + first * header.record_bytes, (stop - first) * header.record_bytes)

    def _file_starts_at(self, record: int) -> bool:
        header = self._header
        return bool(SIGNATURE.match(read_bytes(header.path, header.size + record * header.record_bytes, 256, least=0)))

    def counts(self, first: int, stop: int) -> list[np.ndarray]:
        """Those of each signal, in these records."""
        records = np.frombuffer(self._bytes(first, stop), np.uint8).reshape(stop - first, -1)
        signals = (records[:, signal.span].ravel() for signal in self._header.signals)
        return [int24(octets) if self._header.sample_bytes == 3 else octets.view("<i2") for octets in signals]

    def annotations(self, records: Iterable[int]) -> Iterator[list[Annotation]]:
        """Those of each record in turn."""
        header = self._header
        with reading(header.path) as file:
            for record in records if header.annotation_spans else ():
                found = []
                for span in header.annotation_spans:
                    file.seek(header.size + record * header.record_bytes + span.start)
                    for onset, texts in _ANNOTATION_LIST.findall(file.read(span.stop - span.start)):
                        onset_s = header_number(onset.decode())
                        for text in texts.removesuffix(b"\x14").split(b"\x14"):
                            found.append(Annotation(onset_s, _UTF8.decode(text) if text else ""))
                yield found

    def onsets_s(self, records: Iterable[int]) -> np.ndarray:
        """NaN for a record that does not say when it starts."""
        if not self._header.annotation_spans:
            return np.array([math.nan for _ in records])
        stored = self.annotations(records)
        return np.array([found[0].onset_s if found and not found[0].text else math.nan for found in stored])
