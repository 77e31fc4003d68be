"""Fixtures for the conftest of each folder that tests a transport."""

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
