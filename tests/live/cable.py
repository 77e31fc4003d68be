"""A link to a broker that a test can break."""

import socket
import threading
from contextlib import suppress

from tests.live.brokers import HOST


class Cable:
    """Carries one connection to the broker at a time. While `one_way`, nothing reaches the broker."""

    one_way = False

    def __init__(self, broker):
        self.broker, self.server, self.ends = broker, socket.create_server((HOST, 0)), []
        self.port = self.server.getsockname()[1]

    def plug(self):
        self.ends = [self.server.accept()[0], socket.create_connection((HOST, self.broker.port))]
        for ends in (self.ends, self.ends[::-1]):
            threading.Thread(target=self.carry, args=ends, daemon=True).start()

    def pull(self):
        for end in self.ends:
            end.shutdown(socket.SHUT_RDWR)
            end.close()

    def carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if not (self.one_way and source is self.ends[0]):
                    sink.sendall(data)
