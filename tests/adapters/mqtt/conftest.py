from tests.live.fixtures import broker, listen, name, own_broker, secure_broker, sleep_for  # noqa: F401
