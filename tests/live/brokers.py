"""A real broker in a child process on 127.0.0.1: amqtt, or Mosquitto if AFSTREAM_TEST_BROKER says so."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import paho.mqtt.client as paho
import trustme
from pwdlib.hashers.argon2 import Argon2Hasher

from tests.live.waiting import wait_until

HOST = "127.0.0.1"
USER, PASSWORD = "lab", "correct/horse?battery"
MOSQUITTO = shutil.which("mosquitto") or shutil.which("/usr/sbin/mosquitto")


def free_port():
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0 and probe.getsockname() != probe.getpeername()


class Broker:
    """With `secure`, it speaks only TLS and wants USER and PASSWORD. `mosquitto` has lines of its configuration."""

    def __init__(self, folder, secure=False, certified_name=HOST, mosquitto=()):
        self.more_lines = list(mosquitto)
        self.folder, self.secure, self.port = folder, secure, free_port()
        self.log, self.ca, self.pem, self.passwords = (folder / n for n in ("log", "ca.pem", "server.pem", "users"))
        if secure:
            authority = trustme.CA()
            authority.cert_pem.write_to_path(self.ca)
            authority.issue_cert(certified_name).private_key_and_cert_chain_pem.write_to_path(self.pem)
        commands = {"amqtt": self._amqtt, "mosquitto": self._mosquitto}
        self.command = commands["mosquitto" if mosquitto else os.environ.get("AFSTREAM_TEST_BROKER", "amqtt")]()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        wait_until(lambda: self.process.poll() is not None or accepts(self.port), "the broker's start")
        assert self.process.poll() is None, self.log.read_text(encoding="utf-8")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def address(self, topic):
        if self.secure:
            return f"mqtts://{USER}@{HOST}:{self.port}/{topic}?ca={self.ca}"
        return f"mqtt://{HOST}:{self.port}/{topic}"

    def wait_for_subscriber(self, topic):
        wait_until(lambda: f" 1 {topic}\n" in self.log.read_text(encoding="utf-8"), f"a subscriber to {topic}")

    @contextmanager
    def client(self):
        client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.connect(HOST, self.port)
        client.loop_start()
        try:
            wait_until(client.is_connected, "a connection")
            yield client
        finally:
            client.disconnect()
            client.loop_stop()

    def publish(self, topic, *messages, retain=False):
        with self.client() as client:
            for message in messages:
                client.publish(topic, message, qos=1, retain=retain).wait_for_publish(60)

    @contextmanager
    def subscription(self, topic):
        messages = []
        with self.client() as client:
            client.message_callback_add(topic, lambda _client, _data, message: messages.append(message))
            client.subscribe(topic, qos=1)
            self.wait_for_subscriber(topic)
            yield messages

    def _amqtt(self):
        listener = {"type": "tcp", "bind": f"{HOST}:{self.port}"}
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        if self.secure:
            listener |= {"ssl": True, "certfile": str(self.pem), "keyfile": str(self.pem)}
            quick = Argon2Hasher(time_cost=1, memory_cost=64, parallelism=1)
            self.passwords.write_text(f"{USER}:{quick.hash(PASSWORD)}\n", encoding="utf-8")
            plugins = {"amqtt.plugins.authentication.FileAuthPlugin": {"password_file": str(self.passwords)}}
        configuration = json.dumps({"listeners": {"default": listener}, "plugins": plugins})
        return [sys.executable, str(Path(__file__).with_name("amqtt_broker.py")), configuration]

    def _mosquitto(self):
        lines = [f"listener {self.port} {HOST}", f"user {getpass.getuser()}", "log_dest stderr", "log_type subscribe"]
        lines += ["log_type error", f"allow_anonymous {'false' if self.secure else 'true'}"]
        if self.secure:
            subprocess.run(["mosquitto_passwd", "-c", "-b", self.passwords, USER, PASSWORD], check=True)
            lines += [f"password_file {self.passwords}", f"certfile {self.pem}", f"keyfile {self.pem}"]
        configuration = self.folder / "mosquitto.conf"
        configuration.write_text("\n".join(lines + self.more_lines) + "\n", encoding="utf-8")
        return [MOSQUITTO, "-c", str(configuration)]
