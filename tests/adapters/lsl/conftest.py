from dataclasses import replace

import pytest

from afstream_adapters.lsl import source
from afstream_adapters.lsl.discovery import streams_of
from tests.live.fixtures import listen, name, sleep_for  # noqa: F401


@pytest.fixture(autouse=True)
def hosts(monkeypatch, name):  # noqa: F811
    """Puts streams on other computers, by name, and hides those of other tests."""
    by_name = {}

    def moved(handles):
        return [replace(s, host=by_name.get(s.name, s.host)) for s in streams_of(handles) if name in s.name]

    monkeypatch.setattr(source, "streams_of", moved)
    return by_name
