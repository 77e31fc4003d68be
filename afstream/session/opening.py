"""Opens any SOURCE: a session folder here, everything else through its adapter."""

from pathlib import Path

from afstream.session.folder import DESCRIPTION, is_session
from afstream.session.stored import StoredSession
from afstream.stream import InputError, Recording, Source, SourceOptions
from afstream.stream.registry import open_source, scheme_of


def session_folder(address: str) -> Path | None:
    """The folder, if the address is a session or its session.json."""
    path = Path(address)
    folder = path.parent if path.name == DESCRIPTION else path
    return folder if scheme_of(address) == "file" and address and is_session(folder) else None


def open_any(address: str, options: SourceOptions) -> Source:
    if (folder := session_folder(address)) is None:
        return open_source(address, options)
    if options != SourceOptions():
        raise InputError(f"{folder} is a session, which knows its source; leave out --rate, --unit and --option")
    return StoredSession(folder).recording


def open_stored(address: str, options: SourceOptions) -> Recording:
    source = open_any(address, options)
    if isinstance(source, Recording):
        return source
    source.close()
    raise InputError("this needs a file or a session, not a live source; record it first with afstream log")
