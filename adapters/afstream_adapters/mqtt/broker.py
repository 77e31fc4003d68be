"""Where a broker is and how to log in, from an address. No message here repeats the address: it may hold a secret."""

import asyncio
import logging
import os
import re
import socket
import ssl
from collections import deque
from collections.abc import Awaitable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar
from urllib.parse import unquote

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from afstream.stream import InputError
from afstream.stream.text import printable
from afstream_adapters.live.certificates import verifying_context, why_unverified
from afstream_adapters.live.options import check_options, split_address

PASSWORD_VARIABLE = "AFSTREAM_MQTT_PASSWORD"
_TLS_OPTIONS = ("ca", "cert", "key")
_PLACE = re.compile(
    r"((?P<user>[^/@]+)@)?(?P<host>[\w-]{1,63}(\.[\w-]{1,63})*\.?|\[[0-9a-fA-F:.]+\])(:(?P<port>\d{1,5}))?"
)
_KEEPALIVE_S = 5
_ANSWER_S = 5
_LOGIN_REFUSED = (134, 135)  # bad user name or password; not authorized

# aiomqtt and paho log warnings, which would write across the monitor.
_LOG = logging.getLogger(__name__)
_LOG.addHandler(logging.NullHandler())


Result = TypeVar("Result")


class _Client(aiomqtt.Client):
    """`received` remembers the latest messages from one connection to the next."""

    def __init__(self, *arguments: Any, received: deque[int] | None = None, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._received = deque(maxlen=0) if received is None else received

    def _on_message(self, client: Any, userdata: Any, message: Any) -> None:
        """A message whose acknowledgement was lost comes again, with a flag that aiomqtt does not pass on."""
        fingerprint = hash((message.mid, message.payload))
        if not (message.dup and fingerprint in self._received):
            self._received.append(fingerprint)
            super()._on_message(client, userdata, message)

    def _on_disconnect(self, *arguments: Any, **keywords: Any) -> None:
        """aiomqtt waits out its timeout if the peer closes before CONNACK, as a port forward does with no broker."""
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError("closed before CONNACK"))
        super()._on_disconnect(*arguments, **keywords)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    topic: str
    user: str | None
    tls: ssl.SSLContext | None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def address(self, topic: str) -> str:
        return printable(f"{'mqtts' if self.tls else 'mqtt'}://{self}/{topic}")

    def client(self, **arguments: Any) -> aiomqtt.Client:
        """A new one for each connection, inside the running loop."""
        return _Client(
            self.host,
            self.port,
            username=self.user,
            password=os.environ.get(PASSWORD_VARIABLE),
            tls_context=self.tls,
            keepalive=_KEEPALIVE_S,
            timeout=_ANSWER_S,
            logger=_LOG,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **arguments,
        )

    def explain(self, error: aiomqtt.MqttError) -> str:
        """The trouble in a few words. Raises InputError where trying again would not help."""
        cause = error.__context__
        if isinstance(error, MqttConnectError) and getattr(error.rc, "value", None) in _LOGIN_REFUSED:
            raise InputError(
                f"the broker {self} refused the login; put the user in the address (mqtt://USER@HOST/TOPIC) "
                f"and the password in {PASSWORD_VARIABLE}"
            ) from None
        if isinstance(cause, ssl.SSLCertVerificationError):
            raise InputError(
                f"the broker {self} failed the TLS check ({why_unverified(cause)}); use the host name "
                "in its certificate, and give your lab's authority with the option ca=FILE"
            ) from None
        if isinstance(cause, ssl.SSLError):
            return f"no TLS with the broker {self}; check the port, or use mqtt://"
        if isinstance(cause, socket.gaierror):
            return f"cannot find the host {self.host}"
        return f"no connection to the broker {self}"


async def until_broken(client: aiomqtt.Client) -> None:
    """Raises MqttError as soon as the connection breaks."""
    async for _ in client.messages:
        pass


async def unless_broken(client: aiomqtt.Client, call: Awaitable[Result]) -> Result:
    """A call's result. Raises MqttError as soon as the connection breaks, where the call would wait out its timeout."""
    answer, broken = asyncio.ensure_future(call), asyncio.ensure_future(until_broken(client))
    try:
        await asyncio.wait([answer, broken], return_when=asyncio.FIRST_COMPLETED)
        if not answer.done():
            broken.result()
        return await answer
    finally:
        answer.cancel()
        broken.cancel()


def parse_address(
    address: str, known: Iterable[str] = (), given: Mapping[str, str] | None = None, wildcards: bool = False
) -> tuple[Broker, dict[str, str]]:
    """The broker, and the options, which must be among `known` or for TLS."""
    place, options = split_address(address, given)
    authority, _, topic = place.partition("/")
    # A password may itself hold / or ?, so any colon before the path, with an @ after it, counts.
    if re.match(r"[^/]*:.*@", address.partition("://")[2], re.DOTALL) or any("pass" in k.lower() for k in options):
        raise InputError(
            f"a password in an address or option would be stored with the session; set {PASSWORD_VARIABLE} "
            "instead (any other @ after the port is written %40)"
        )
    secure = address.lower().startswith("mqtts:")
    match = _PLACE.fullmatch(authority)
    port = int(match["port"] or (8883 if secure else 1883)) if match else 0
    if not (match and 0 < port < 2**16 and topic):
        raise InputError("an MQTT address needs a host, a valid port and a topic; write mqtt://HOST:PORT/TOPIC")
    topic = unquote(topic)
    _check_topic(topic, wildcards)
    check_options(options, (*known, *_TLS_OPTIONS))
    if not secure and any(key in options for key in _TLS_OPTIONS):
        raise InputError("the options ca, cert and key are for TLS; start the address with mqtts://")
    user = unquote(match["user"]) if match["user"] else None
    return Broker(match["host"].strip("[]"), port, topic, user, _tls(options) if secure else None), options


def _check_topic(topic: str, wildcards: bool) -> None:
    if not wildcards and re.search("[+#]", topic):
        raise InputError("a topic to publish on cannot hold + or #; name one topic")
    if printable(topic) != topic or len(topic) > 1000:
        raise InputError("the topic is too long, or holds a control character or an outer space; check it")
    if not re.fullmatch(r"(([^+#/]*|\+)/)*([^+#/]*|\+|#)", topic):
        raise InputError("+ must be a whole level of the topic, and # the whole last one; check the topic")


def _tls(options: Mapping[str, str]) -> ssl.SSLContext:
    if "key" in options and "cert" not in options:
        raise InputError("the option key needs the option cert; give both")
    reading = "ca"
    try:
        context = verifying_context(options.get("ca"))
        if "cert" in options:
            reading = "cert and key"
            context.load_cert_chain(options["cert"], options.get("key"), password="")  # never prompt
    except (OSError, ValueError) as error:
        reason = "no such file" if isinstance(error, FileNotFoundError) else "not readable as unencrypted PEM"
        raise InputError(f"cannot use the option {reading}: {reason}; check the path and the file") from None
    return context
