from tests.live.fixtures import listen, name  # noqa: F401
