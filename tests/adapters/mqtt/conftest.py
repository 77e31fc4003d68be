from tests.live.fixtures import broker, listen, name, own_broker, secure_broker  # noqa: F401
