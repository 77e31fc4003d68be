"""What depends on how Mosquitto, the usual broker, behaves or is set up."""

import json
import socket
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager, nullcontext

import numpy as np
import paho.mqtt.client as paho
import pytest

from afstream.stream import InputError
from afstream_adapters.mqtt import broker as broker_module
from tests.live.brokers import HOST, MOSQUITTO, Broker
from tests.live.cable import Cable
from tests.live.waiting import wait_until

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="install Mosquitto")


@contextmanager
def sending(broker, topic):
    """100 Hz in real time, with no counter. Each value is its sample's number."""
    stop = threading.Event()

    def send(client):
        started_s, sent = time.monotonic(), 0
        while not stop.wait(max(0, started_s + (sent + 5) / 100 - time.monotonic())):
            client.publish(topic, json.dumps(list(range(sent, sent := sent + 5))), qos=1)

    with broker.client() as client:
        sender = threading.Thread(target=send, args=(client,))
        sender.start()
        try:
            yield
        finally:
            stop.set()
            sender.join()


def test_with_no_counter_the_gap_follows_the_backlog(tmp_path, listen, name):
    with Broker(tmp_path, mosquitto=["max_queued_messages 40"]) as broker:
        cable = Cable(broker)
        listener = listen(f"mqtt://{HOST}:{cable.port}/{name}", 100)
        with cable.server:
            cable.plug()
            broker.wait_for_subscriber(name)
            with sending(broker, name):
                listener.until_count(150)
                cable.pull()
                time.sleep(4.5)
                cable.plug()
                listener.until(lambda: listener.gaps and listener.samples[-1, 0] > 800)
            cable.pull()
    samples = listener.samples[:, 0]
    numbers = np.flatnonzero(np.isfinite(samples))
    assert np.abs(samples[numbers] - numbers).max() < 20
    assert np.isfinite(samples[:320]).all() and listener.gaps[0].cause == "the connection was lost"


def test_a_message_whose_acknowledgement_was_lost_is_taken_once(tmp_path, listen, name):
    with Broker(tmp_path, mosquitto=["persistence false"]) as broker:
        cable = Cable(broker)
        listener = listen(f"mqtt://{HOST}:{cable.port}/{name}", 100)
        with cable.server:
            cable.plug()
            broker.wait_for_subscriber(name)
            cable.one_way = True
            broker.publish(name, "1", "1", "2")
            listener.until_count(3)
            cable.pull()
            cable.one_way = False
            cable.plug()
            broker.publish(name, "3")
            listener.until(lambda: listener.samples[-1, 0] == 3)
            cable.pull()
    assert listener.count == 4


@pytest.mark.parametrize("answered", [False, True], ids=["before CONNACK", "before SUBACK"])
def test_an_early_close_is_not_waited_out(broker, listen, name, monkeypatch, answered):
    monkeypatch.setattr(broker_module, "_ANSWER_S", 1000)
    cable = Cable(broker)
    listen(f"mqtt://{HOST}:{cable.port}/{name}")
    with cable.server:
        cable.server.settimeout(60)
        for _ in range(2):
            with cable.server.accept()[0] as connection:
                connection.recv(1000)
                if answered:
                    connection.sendall(b"\x20\x02\x00\x00")
                    connection.recv(1000)
        cable.plug()
        broker.wait_for_subscriber(name)
        cable.pull()


@pytest.mark.parametrize("refused", [False, True])
def test_no_session_is_left_on_the_broker(tmp_path, listen, name, refused):
    with Broker(tmp_path, mosquitto=["persistence false"]) as broker:
        listener = listen(broker.address(name), 1e6 if refused else 100)
        broker.wait_for_subscriber(name)
        identifier = broker.log.read_text(encoding="utf-8").split()[-3]
        broker.publish(name, "1")
        with pytest.raises(InputError) if refused else nullcontext():
            listener.until_count(1)
        listener.source.close()
        listener.source._thread.join()
        client, present = paho.Client(paho.CallbackAPIVersion.VERSION2, identifier, clean_session=False), []
        client.on_connect = lambda _client, _data, flags, *_: present.append(flags.session_present)
        client.connect(HOST, broker.port)
        wait_until(lambda: client.loop(0.1) or present)
        client.disconnect()
    assert identifier.startswith("afstream") and present == [False]


def test_a_topic_that_the_access_list_denies_gets_a_hint(tmp_path, listen, name):
    (tmp_path / "acl").write_text(f"topic write {name}\n", encoding="utf-8")
    with Broker(tmp_path, mosquitto=[f"acl_file {tmp_path / 'acl'}"]) as broker:
        listener = listen(broker.address(name), 100)
        broker.wait_for_subscriber(name)
        broker.publish(name, "1")
        listener.until_trouble("access list (ACL)")
    assert not listener.count


def certify(folder, common_name):
    """As Mosquitto's manual does it: no key usage, no key identifiers, and the host as the common name alone."""
    folder.mkdir()
    key = "-newkey rsa:2048 -nodes"
    for command in (
        f"req -new -x509 {key} -extensions v3_ca -subj /CN=lab -keyout ca.key -out ca.crt",
        f"req -new {key} -subj /CN={common_name} -keyout server.key -out server.csr",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt",
    ):
        subprocess.run(["openssl", *command.split()], cwd=folder, check=True, capture_output=True)
    return folder


def test_certificates_by_mosquittos_recipe_pass_on_a_strict_python_and_are_still_verified(
    tmp_path, listen, name, monkeypatch
):
    usual = ssl.create_default_context

    def as_python_3_13(**arguments):
        context = usual(**arguments)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_python_3_13)
    ours, theirs = (certify(tmp_path / lab, "localhost") for lab in ("ours", "theirs"))
    with Broker(tmp_path, mosquitto=[f"certfile {ours}/server.crt", f"keyfile {ours}/server.key"]) as broker:
        with socket.create_connection((HOST, broker.port)) as plain, pytest.raises(ssl.SSLCertVerificationError):
            as_python_3_13(cafile=ours / "ca.crt").wrap_socket(plain, server_hostname="localhost")
        listen(f"mqtts://localhost:{broker.port}/{name}", ca=str(ours / "ca.crt"))
        broker.wait_for_subscriber(name)
        for host, lab in ((HOST, ours), ("localhost", theirs)):
            with pytest.raises(InputError, match="failed the TLS check"):
                listen(f"mqtts://{host}:{broker.port}/{name}", ca=str(lab / "ca.crt")).until_count(1)
