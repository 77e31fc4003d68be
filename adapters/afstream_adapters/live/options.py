"""Options of a transport, from the address's query and from --option."""

import math
from collections.abc import Iterable, Mapping
from urllib.parse import unquote

from afstream.stream import InputError
from afstream.stream.errors import suggest
from afstream.stream.text import printable


def split_address(address: str, given: Mapping[str, str] | None = None) -> tuple[str, dict[str, str]]:
    """What stands between `://` and `?`, still escaped, and the options. `given` ones win over the query's."""
    place, _, query = address.partition("://")[2].partition("?")
    pairs = (field.partition("=") for field in query.split("&") if field)
    return place, {unquote(key): unquote(value) for key, _, value in pairs} | dict(given or {})


def check_options(options: Mapping[str, str], known: Iterable[str]) -> None:
    names = sorted(known)
    for key, value in options.items():
        if key not in names:
            remedy = suggest(key, names) if names else "it takes none, so leave it out"
            raise InputError(f"this address has no option '{printable(key)}'; {remedy}")
        if not value:
            raise InputError(f"option '{key}' has no value; write {key}=VALUE")


def whole_number(options: Mapping[str, str], key: str) -> int:
    """0 where the option is absent."""
    text = options.get(key, "0")
    if not (text.isdecimal() and len(text) < 10):
        raise InputError(f"option '{key}' is '{printable(text)}'; give a whole number, 0 or more")
    return int(text)


def factor(options: Mapping[str, str], key: str) -> float:
    """1 where the option is absent."""
    try:
        value = float(options.get(key, "1"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or value == 0:
        raise InputError(f"option '{key}' is '{printable(options[key])}'; give a number other than 0, such as 0.005")
    return value
