from dataclasses import replace

import pytest

from afstream_adapters.lsl import source
from afstream_adapters.lsl.discovery import streams_of
from tests.live.fixtures import listen, name, sleep_for  # noqa: F401
from tests.live.outlets import PRIVATE


@pytest.fixture(autouse=True)
def hosts(monkeypatch, name):  # noqa: F811
    """Puts streams on other computers, by name, hides those of other tests, and unmasks this test's markers."""
    by_name = {}

    def moved(handles):
        return [
            replace(s, host=by_name.get(s.name, s.host), source_id=s.source_id.replace(PRIVATE, ""))
            for s in streams_of(handles)
            if name in s.name
        ]

    monkeypatch.setattr(source, "streams_of", moved)
    return by_name
