"""The `mqtt` sink: events and an online status, for a broker."""

import logging
import os
import secrets
import ssl
import sys
import threading
from collections import deque
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

import msgspec

from streamdsdt.config import Config, SinkSettings
from streamdsdt.errors import SettingsError
from streamdsdt.events import Event
from streamdsdt.plugins import Message
from streamdsdt.support.addresses import is_loopback
from streamdsdt_adapters.parsing.text import decode_text

PASSWORD_VARIABLE = "STREAMDSDT_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_UNLISTED = "unlisted"
_KEEPALIVE_SECONDS = 20  # the broker sends the will after one and a half of these
_MOST_RETRY_SECONDS = 5
_CONNECT_SECONDS = 10.0
_RECEIPT_SECONDS = 2.0
_WINDOW = 20  # messages that await their receipts
_MOST_PASSWORD_BYTES = 2**16 - 1  # the protocol's limit
_log = logging.getLogger(__name__)


class _Broker(NamedTuple):
    scheme: str
    host: str
    port: int
    user: str
    prefix: str

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}/{self.prefix}"


def _parse(url: str) -> _Broker:
    """No error repeats the URL, which may hold a password."""
    url = url if "://" in url else f"mqtt://{url}"
    if ":" in url.partition("://")[2].rpartition("@")[0]:
        raise SettingsError(
            "other users can read a password in the broker's URL; put it in "
            f"{PASSWORD_VARIABLE} or in the sink's password_file"
        )
    with suppress(ValueError):
        parts = urlsplit(url)
        prefix = unquote(parts.path).strip("/") or "streamdsdt"
        plain = prefix.isprintable() and not set("+#?") & set(url + prefix) and prefix[0] != "$"
        if parts.scheme in _PORTS and parts.hostname and parts.port != 0 and plain:
            parts.hostname.encode("idna")
            port, user = parts.port or _PORTS[parts.scheme], unquote(parts.username or "")
            return _Broker(parts.scheme, parts.hostname, port, user, prefix)
    raise SettingsError(
        "the broker's URL must be mqtt://[USER@]HOST[:PORT][/PREFIX], or mqtts:// for TLS, "
        "without +, # or ?"
    )


def _password(settings: SinkSettings) -> str | None:
    if not settings.password_file:
        return os.environ.get(PASSWORD_VARIABLE) or None
    try:
        with Path(settings.password_file).open("rb") as file:
            saved = file.read(_MOST_PASSWORD_BYTES + 1)
    except OSError as error:  # the name goes unsaid, in case the password was put in its place
        raise SettingsError(f"cannot read the sink's password_file: {error.strerror}") from None
    try:
        password = saved.decode("utf-8-sig").strip("\r\n")
    except UnicodeDecodeError:
        password = decode_text(saved).strip("\n")
    if not password or "\n" in password or len(saved) > _MOST_PASSWORD_BYTES:
        raise SettingsError("the sink's password_file must hold one line, the password")
    return password


def _tls(settings: SinkSettings) -> ssl.SSLContext:
    name = f"ca_file {settings.ca_file}"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file or settings.key_file:
            name = f"cert_file {settings.cert_file} with key_file {settings.key_file}"
            context.load_cert_chain(settings.cert_file or "", settings.key_file, password="")
    except OSError as error:
        raise SettingsError(f"cannot use the {name}: {error.strerror or error}") from None
    return context


def _level(name: str) -> str:
    """A name as one level of a topic, from which URL decoding gives it back.

    >>> _level("Tür 1/2 +#"), _level("unlisted")
    ('Tür 1%2F2 %2B%23', '%75nlisted')
    """
    return "".join(
        "".join(f"%{byte:02X}" for byte in each.encode())
        if each in "/+#%" or not each.isprintable() or (name == _UNLISTED and not n)
        else each
        for n, each in enumerate(name)
    )


def _new_client() -> Any:
    try:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion
    except ImportError:
        raise SettingsError(
            '--mqtt needs paho-mqtt; in a clone, run: pip install ".[mqtt]"'
        ) from None
    return Client(CallbackAPIVersion.VERSION2, f"streamdsdt{secrets.token_hex(6)}")


class MqttSink:
    """A message leaves the queue only once the broker has acknowledged it."""

    can_stall = True
    alerts = True

    def __init__(self, settings: SinkSettings, config: Config, live: bool) -> None:
        self._broker = broker = _parse(settings.address)
        self.address, self._status = str(broker), f"{broker.prefix}/status"
        self._decode = msgspec.json.Decoder(Event).decode
        self._sent: deque[int] = deque()  # the ids of the first messages of the queue
        self._receipts: set[int] = set()
        self._greetings: set[int] = set()  # the ids of "online"
        self._news = threading.Condition()
        self._online = self._closing = False
        self._fault: str | None = None
        self._warns = live
        self._client = client = _new_client()
        self._secure(settings)
        client.will_set(self._status, "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, _MOST_RETRY_SECONDS)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect, client.on_publish = self._on_disconnect, self._on_publish
        client.on_message = self._on_status
        client.connect_async(broker.host, broker.port, _KEEPALIVE_SECONDS)
        client.loop_start()
        if not live:  # a replay may be over before a second try
            with self._news:
                self._news.wait_for(lambda: self._online or self._fault, _CONNECT_SECONDS)
            if not self._online:
                fault = self._fault or "it does not answer"
                self.close()
                raise SettingsError(f"cannot publish to {self.address}: {fault}")
        self._warns = True

    def _secure(self, settings: SinkSettings) -> None:
        broker, password = self._broker, _password(settings)
        if broker.user:
            self._client.username_pw_set(broker.user, password)
        elif password:
            raise SettingsError("the broker's password needs a user, as in mqtt://USER@HOST")
        if broker.scheme == "mqtts":
            self._client.tls_set_context(_tls(settings))
        elif settings.ca_file or settings.cert_file or settings.key_file:
            raise SettingsError("certificates are for TLS; write the broker's URL with mqtts://")
        elif password and not is_loopback(broker.host):
            _log.warning("the password goes to %s unencrypted; use mqtts://", self.address)

    def _note(self, fault: str | None) -> None:
        if fault and fault != self._fault and self._warns and not self._closing:
            _log.warning("cannot publish to %s: %s; trying again", self.address, fault)
        with self._news:
            self._online, self._fault = fault is None, fault
            self._news.notify_all()

    def _on_connect(self, client: Any, _data: Any, _flags: Any, reason: Any, *_: Any) -> None:
        if reason.is_failure:
            self._note(f"the broker refuses: {reason}")
            return
        _log.info("connected to %s", self.address)
        self._say_online()
        client.subscribe(self._status)

    def _on_status(self, _client: Any, _data: Any, message: Any) -> None:
        # The will of a run that lost its power can come after the next run has started.
        if message.payload == b"offline" and not (message.retain or self._closing):
            self._say_online()

    def _say_online(self) -> None:
        self._greetings.add(self._publish(self._status, b"online", retain=True))

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error
        self._note(str(getattr(error, "strerror", None) or error or "it cannot be reached"))

    def _on_disconnect(self, *_: Any) -> None:
        if self._online:
            self._note("the connection was lost")
        elif not self._fault:
            self._note("it hangs up; does it want mqtts:// or a certificate?")

    def _on_publish(self, _client: Any, _data: Any, number: int, *_: Any) -> None:
        with self._news:
            if number in self._greetings:
                # Only now has paho sent again what was under way, which must come first.
                self._greetings.remove(number)
                self._note(None)
            else:
                self._receipts.add(number)
            self._news.notify_all()

    def _topic(self, body: bytes) -> str:
        event = self._decode(body)
        label = _UNLISTED if event.label is None else _level(event.label)
        state = event.state if event.merged_into is None else "merged"
        return f"{self._broker.prefix}/events/{_level(event.sensor)}/{label}/{state}"

    def write(self, messages: deque[Message]) -> None:
        """Publish events. After an outage paho itself sends again those that were under way."""
        while messages:
            with self._news:
                if not self._news.wait_for(lambda: self._online, _RECEIPT_SECONDS):
                    raise OSError(self._fault or "the broker does not answer")
            for message in islice(messages, len(self._sent), _WINDOW):
                self._sent.append(self._publish(self._topic(message.body), message.body))
            if not self._is_received(self._sent[0]):
                raise OSError(self._fault or "the broker does not answer")
            self._sent.popleft()
            messages.popleft()

    def _publish(self, topic: str, body: bytes, retain: bool = False) -> int:
        return int(self._client.publish(topic, body, qos=1, retain=retain).mid)

    def _is_received(self, number: int) -> bool:
        with self._news:
            received = self._news.wait_for(lambda: number in self._receipts, _RECEIPT_SECONDS)
            self._receipts.discard(number)
        return received

    def close(self) -> None:
        """Say that we are offline. If that fails, the will says it."""
        self._closing = True
        if not self._online or self._is_received(self._publish(self._status, b"offline", True)):
            self._client.disconnect()
        self._client.loop_stop()
