import numpy as np
import pytest
from numpy.testing import assert_array_equal

from afstream.stream import Channel, Chunk, InputError, StreamInfo
from afstream.stream.registry import open_signal_outlet
from afstream_adapters.mqtt.broker import PASSWORD_VARIABLE, parse_address
from tests.live.brokers import PASSWORD, Broker
from tests.live.cable import Cable
from tests.live.waiting import ramp

INFO = StreamInfo("sender", 250, (Channel("II", "ecg", "mV"),))


def test_a_bare_array_needs_only_rate_and_unit_and_a_retained_one_is_skipped(broker, listen, name):
    broker.publish(name, "[9000]", retain=True)
    listener = listen(broker.address(name), 250, "uV")
    listener.until_trouble("retained")
    broker.publish(name, "[500, -1000]")
    listener.until(lambda: listener.count and listener.notices)
    assert_array_equal(listener.samples, [[0.5], [-1]])
    assert listener.source.info == StreamInfo(broker.address(name), 250, (Channel("ECG", "ecg", "mV"),))
    assert listener.notices[0].startswith("skipped 1 retained message")


def test_an_option_wins_over_the_query(broker, listen, name):
    listener = listen(broker.address(name) + "?path=a&labels=V%201", 250, path="b")
    broker.wait_for_subscriber(name)
    broker.publish(name, '{"a": 1, "b": 2}')
    listener.until_count(1)
    assert (listener.source.info.labels, listener.samples.tolist()) == (["V 1"], [[2]])


def test_an_impossible_rate_is_refused(broker, listen, name):
    listener = listen(broker.address(name), 1e6)
    broker.wait_for_subscriber(name)
    broker.publish(name, "1")
    with pytest.raises(InputError, match="check --rate"):
        listener.until_count(1)


def test_waits_for_a_broker_that_is_not_there_yet(own_broker, listen, name):
    own_broker.kill()
    listener, outlet = listen(own_broker.address(name)), open_signal_outlet(own_broker.address(name), INFO)
    listener.until_trouble("no connection to the broker")
    assert not outlet.wait_until_ready(0.1)
    own_broker.start()
    own_broker.wait_for_subscriber(name)
    outlet.send(Chunk(ramp(0, 10)))
    outlet.close(deliver=True)
    listener.until_count(10)
    assert listener.source.trouble == ""


def test_what_is_sent_while_our_own_link_is_down_comes_afterwards(secure_broker, listen, name, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, PASSWORD)
    cable, address = Cable(secure_broker), secure_broker.address(name)
    listener = listen(address.replace(f":{secure_broker.port}/", f":{cable.port}/"))
    outlet = open_signal_outlet(address, INFO)
    with cable.server:
        cable.plug()
        secure_broker.wait_for_subscriber(name)
        outlet.send(Chunk(ramp(0, 10)))
        listener.until_count(10)
        cable.pull()
        listener.until_trouble("no connection")
        for start in range(10, 100, 10):
            outlet.send(Chunk(ramp(start, start + 10)))
        outlet.close(deliver=True)
        cable.plug()
        listener.until_count(100)
        cable.pull()
    assert_array_equal(listener.samples, ramp(0, 100))


@pytest.mark.parametrize("password", ["wrong", None])
def test_a_refused_login_names_the_remedy(secure_broker, listen, name, monkeypatch, password):
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)
    if password:
        monkeypatch.setenv(PASSWORD_VARIABLE, password)
    with pytest.raises(InputError, match=f"refused the login.*{PASSWORD_VARIABLE}"):
        listen(secure_broker.address(name)).until_count(1)
    outlet = open_signal_outlet(secure_broker.address(name), INFO)
    with pytest.raises(InputError, match="refused the login"):
        outlet.wait_until_ready(60)
    outlet.close(deliver=False)


def test_tls_refuses_an_unknown_authority(secure_broker, listen, name):
    with pytest.raises(InputError, match=r"failed the TLS check.*ca=FILE"):
        listen(secure_broker.address(name).partition("?")[0]).until_count(1)


def test_tls_refuses_a_certificate_for_another_host(tmp_path, listen, name):
    with Broker(tmp_path, secure=True, certified_name="other.invalid") as broker:
        listener = listen(broker.address(name))
        with pytest.raises(InputError, match=r"failed the TLS check.*mismatch"):
            listener.until_count(1)


@pytest.mark.parametrize(
    "address",
    [
        "mqtt://lab:s3cret@127.0.0.1/ecg",
        "mqtt://:s3cret@127.0.0.1/ecg",
        "mqtt://lab:12/s3cret@127.0.0.1/ecg",
        "mqtt://lab:?s3cret@127.0.0.1/ecg",
        "mqtt://lab@127.0.0.1/ecg?password=s3cret",
    ],
)
def test_a_password_in_the_address_is_refused_and_not_repeated(address):
    with pytest.raises(InputError, match=PASSWORD_VARIABLE) as refusal:
        parse_address(address)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("mqtt://127.0.0.1", "topic"),
        ("mqtt:///ecg", "host"),
        ("mqtt://a..b/ecg", "host"),
        ("mqtt://127.0.0.1:99999/ecg", "port"),
        ("mqtt://127.0.0.1/ecg/#/x", "whole"),
        ("mqtt://127.0.0.1/ecg%00", "control"),
        ("mqtt://127.0.0.1/ecg?ca=x.pem", "mqtts://"),
        ("mqtts://127.0.0.1/ecg?ca=missing.pem", "no such file"),
        ("mqtts://127.0.0.1/ecg?key=x.pem", "cert"),
        ("mqtts://127.0.0.1/ecg?ca", "no value"),
    ],
)
def test_a_bad_address_is_refused(address, words):
    with pytest.raises(InputError, match=words):
        parse_address(address, wildcards=True)


def test_the_usual_ports_and_wildcards():
    plain, secure = (parse_address(f"{scheme}://[::1]/a/+/#", wildcards=True)[0] for scheme in ("mqtt", "mqtts"))
    assert (plain.host, plain.port, secure.port, plain.topic) == ("::1", 1883, 8883, "a/+/#")


def test_a_chunk_beyond_the_size_limit_goes_in_several_messages(broker, listen, name):
    listener, outlet = listen(broker.address(name)), open_signal_outlet(broker.address(name), INFO)
    broker.wait_for_subscriber(name)
    samples = np.random.default_rng(0).normal(size=(300_000, 1)).astype(np.float32)
    outlet.send(Chunk(samples))
    outlet.close(deliver=True)
    listener.until_count(len(samples))
    assert_array_equal(listener.samples, samples)
