import pytest

from tests.live.fixtures import broker, listen, own_broker, secure_broker  # noqa: F401
from tests.live.lab import Lab


@pytest.fixture
def lab(tmp_path, request):
    with Lab(tmp_path, request.getfixturevalue("broker")) as started:
        yield started
