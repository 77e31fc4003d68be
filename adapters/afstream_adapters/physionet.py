"""`physionet://DATABASE/RECORD`: an open-access record, fetched once and then read from a cache."""

import http.client
import os
import re
import ssl
import sys
import urllib.error
import urllib.request
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import platformdirs

from afstream.stream import InputError, Recording, SourceOptions
from afstream_adapters.files.wfdb.header import NOTHING, read_header
from afstream_adapters.files.wfdb.reader import ANNOTATION_SUFFIX
from afstream_adapters.live.certificates import verifying_context, why_unverified
from afstream_adapters.replay import open_file

SERVER_VARIABLE = "AFSTREAM_PHYSIONET_URL"
CACHE_VARIABLE = "AFSTREAM_CACHE"

_SERVER = "https://physionet.org"
_TIMEOUT_S = 20
_NAME = re.compile(r"\w([\w.+-]{0,100}[\w+-])?", re.ASCII)
_VERSION = r"\d{1,4}\.\d{1,4}(?:\.\d{1,4})?"
_FIRST_VERSION = "1.0.0"
_SINGLE_FILES = (".edf", ".bdf")


class _NotFound(InputError):
    pass


def open_record(address: str, options: SourceOptions) -> Recording:
    names = address.partition("://")[2].removesuffix("/").removesuffix(".hea").removesuffix(".dat").split("/")
    version = names.pop(1) if len(names) > 2 and re.fullmatch(_VERSION, names[1]) else None
    if len(names) < 2 or not all(map(_NAME.fullmatch, names)):
        raise InputError(
            f"{address} names no record; write physionet://DATABASE/RECORD, as in physionet://iafdb/iaf1_afw"
        )
    options.refuse_unknown(())
    server = (os.environ.get(SERVER_VARIABLE) or _SERVER).rstrip("/")
    if not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w./~-]*)?", server, re.ASCII):
        raise InputError(f"{SERVER_VARIABLE} is not a server's address; set it to one such as {_SERVER}, or unset it")
    database, *folders, record = names
    cache = Path(os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("afstream", appauthor=False))
    cache = cache / re.sub(r"[^\w-]+", "_", server.partition("://")[2]) / database
    try:
        version = version or _cached_version(cache, [*folders, record]) or _latest_version(server, database)
        url = "/".join([server, "files", database, version, *folders])
        path = _Folder(url, cache.joinpath(version, *folders)).fetch_record(record)
    except OSError as error:
        raise InputError(
            f"cannot store the record in {cache}: {error.strerror}; set {CACHE_VARIABLE} to a writable folder with room"
        ) from None
    return open_file(str(path), options)


def _done_marker(record: Path) -> Path:
    return record.with_name(f".{record.name}.complete")


def _cached_version(cache: Path, names: list[str]) -> str | None:
    """An address keeps meaning the version that it first fetched, and then needs no network."""
    versions = sorted(cache.iterdir()) if cache.is_dir() else []
    return next((version.name for version in versions if _done_marker(version.joinpath(*names)).is_file()), None)


def _latest_version(server: str, database: str) -> str:
    """A database's page redirects to its latest version, and names it."""
    with suppress(_NotFound), _request(f"{server}/content/{database}/") as response:
        if found := re.search(rf"/({_VERSION})/?$", response.url):
            return found[1]
        if found := re.search(rf"Version:\s*({_VERSION})", _read(response, 1 << 20).decode("latin-1")):
            return found[1]
    return _FIRST_VERSION


@dataclass(frozen=True)
class _Folder:
    url: str
    path: Path

    def fetch_record(self, record: str) -> Path:
        is_wfdb = not record.lower().endswith(_SINGLE_FILES)
        for segment in self._fetch_segment(record) if is_wfdb else ():
            self._fetch_segment(segment)
        path = self._fetch(f"{record}.hea" if is_wfdb else record)
        if not _done_marker(self.path / record).is_file():
            with suppress(_NotFound):
                if is_wfdb:
                    self._fetch(record + ANNOTATION_SUFFIX)
            _done_marker(self.path / record).touch()
        return path

    def _fetch_segment(self, name: str) -> list[str]:
        """Fetches a header and its signal files. Returns the segments that it lists."""
        path = self._fetch(f"{name}.hea")
        try:
            header = read_header(path)
        except InputError:
            with suppress(OSError):  # another process may hold it open, or have removed it
                path.unlink()
            raise InputError(f"{self.url}/{path.name} is not a WFDB header; check the address, and any proxy") from None
        for file in dict.fromkeys(signal.file for signal in header.signals if signal.file != NOTHING):
            self._fetch(file)
        return [segment for segment, _ in header.segments if segment != NOTHING]

    def _fetch(self, name: str) -> Path:
        """A file under its own name in the cache is whole."""
        if not _NAME.fullmatch(name):
            raise InputError(f"the record at {self.url} lists a file with an odd name; download it by hand")
        path = self.path / name
        if path.is_file():
            return path
        unfinished = self.path / f".{uuid.uuid4().hex[:8]}.part"
        with _request(f"{self.url}/{name}") as response:
            if response.headers.get_content_type() == "text/html":
                raise _needs_login(response.url)
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                with unfinished.open("xb") as file:
                    while piece := _read(response, 1 << 16):
                        file.write(piece)
                        _show_progress(f"Fetching {name}: {file.tell() / 1e6:.1f} MB")
                    file.flush()
                    os.fsync(file.fileno())
                if response.length:  # what the server announced and never sent
                    raise _unreachable(response.url, "the download broke off")
                try:
                    unfinished.replace(path)
                except PermissionError:  # Windows: another process has fetched it meanwhile, and holds it open
                    if not path.is_file():
                        raise
            finally:
                unfinished.unlink(missing_ok=True)
                _show_progress("")
        return path


def _show_progress(text: str) -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print(f"\r{text[:70]:70}\r", end="", file=sys.stderr, flush=True)


@contextmanager
def _request(url: str) -> Iterator[http.client.HTTPResponse]:
    try:
        request = urllib.request.Request(url, headers={"User-Agent": "afstream"})
        https = urllib.request.HTTPSHandler(context=verifying_context())
        response = urllib.request.build_opener(https).open(request, timeout=_TIMEOUT_S)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == http.client.NOT_FOUND:
            raise _NotFound(f"there is no {url}; check the database and the record on the database's page") from None
        if error.code in (http.client.UNAUTHORIZED, http.client.FORBIDDEN):
            raise _needs_login(url) from None
        raise _unreachable(url, f"the server answered {error.code}") from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        if isinstance(reason := getattr(error, "reason", None), ssl.SSLCertVerificationError):
            raise InputError(
                f"{urlsplit(url).netloc} failed the TLS check ({why_unverified(reason)}); check the computer's date, "
                "and add any proxy's authority to the system's certificates"
            ) from None
        raise _unreachable(url, str(reason or type(error).__name__)) from None
    with response:
        yield response


def _read(response: http.client.HTTPResponse, size: int) -> bytes:
    try:
        return response.read(size)
    except (OSError, http.client.HTTPException):
        raise _unreachable(response.url, "the download broke off") from None


def _needs_login(url: str) -> InputError:
    return InputError(f"{url} asks for a login; download the record in a browser, and open the file")


def _unreachable(url: str, reason: str) -> InputError:
    return InputError(f"cannot fetch from {urlsplit(url).netloc}: {reason}; check the network, and try again")
