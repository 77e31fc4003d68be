"""Fixtures for the conftest of each folder that tests a transport."""

import time
from contextlib import ExitStack, closing

import pytest

from tests.live.brokers import Broker
from tests.live.waiting import Listener, unique_name


@pytest.fixture
def name():
    """For a stream or a topic."""
    return unique_name()


@pytest.fixture
def listen():
    with ExitStack() as stack:

        def start(*arguments, **options):
            listener = Listener(*arguments, **options)
            stack.enter_context(closing(listener.source))
            return listener

        yield start


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("broker")) as started:
        yield started


@pytest.fixture(scope="session")
def secure_broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("broker"), secure=True) as started:
        yield started


@pytest.fixture
def own_broker(tmp_path_factory):
    """One that the test may kill."""
    with Broker(tmp_path_factory.mktemp("broker")) as started:
        yield started


@pytest.fixture
def sleep_for(monkeypatch):
    """Imitates a sleep of the computer, on Linux or macOS: of the steady clocks, only ours moves on."""
    read, slept_s = time.clock_gettime, []
    monkeypatch.setattr(time, "clock_gettime", lambda clock: read(clock) + sum(slept_s))
    return slept_s.append
