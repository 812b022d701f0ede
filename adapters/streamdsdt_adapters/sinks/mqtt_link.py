"""A connection to a broker, which asks of it only what it can do, and keeps an online status."""

import logging
import secrets
import sys
import threading
from typing import Any

from streamdsdt.errors import SettingsError
from streamdsdt.support.complaints import Complaints
from streamdsdt_adapters.sinks.mqtt_login import Login

_KEEPALIVE_SECONDS = 20  # the broker sends the will after one and a half of these
_MOST_RETRY_SECONDS = 5
_CONNECT_SECONDS = 10.0
_RECEIPT_SECONDS = 2.0
_VERSION_5, _VERSION_3_1_1 = 5, 4  # as the protocol numbers them
_NO_SUCH_VERSION, _NO_RETAIN, _NO_QOS = 0x84, 0x9A, 0x9B  # reason codes
_UNSPECIFIED, _TOO_LARGE = 0x80, 0x95
_PACKET_OVERHEAD = 10  # bytes beside the topic and the payload
TOO_LARGE = "Packet too large"
_log = logging.getLogger(__name__)


def _new_client(version: int) -> Any:
    try:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
    except ImportError:
        raise SettingsError(
            '--mqtt needs paho-mqtt; in a clone, run: pip install ".[mqtt]"'
        ) from None

    class TolerantClient(Client):
        """Over its `message_size_limit`, mosquitto gives a receipt a code that none may have.

        paho would hang up on that, and send the same message again for ever.
        """

        was_too_large = False  # the message of the latest receipt

        def _handle_pubackcomp(self, cmd: Any) -> Any:
            packet = self._in_packet["packet"]
            self.was_too_large = len(packet) > 2 and packet[2] == _TOO_LARGE
            if self.was_too_large:
                self._in_packet["packet"] = bytearray([*packet[:2], _UNSPECIFIED, *packet[3:]])
            return super()._handle_pubackcomp(cmd)

    name = f"streamdsdt{secrets.token_hex(6)}"
    return TolerantClient(CallbackAPIVersion.VERSION2, name, protocol=MQTTProtocolVersion(version))


class Link:
    """Publishes, and tells what became of each message. A replay must connect at once."""

    def __init__(self, login: Login, live: bool) -> None:
        self._login, self.address = login, str(login.broker)
        self.status_topic = f"{login.broker.prefix}/status"
        self.connections = 0
        self._version, self._qos, self._retains = _VERSION_5, 1, True
        self._most_bytes = 2**28
        self._receipts: dict[int, str | None] = {}  # by message id: why it was refused, if it was
        self._greetings: set[int] = set()  # the ids of "online"
        self._news = threading.Condition()
        self._online = self._closing = self._stepping_down = False
        self._fault: str | None = None
        self._warns = live
        self._complaints = Complaints(_log, burst=1)
        self._client: Any = None
        self._open()
        if not live:  # a replay may be over before a second try
            with self._news:
                self._news.wait_for(lambda: self._online or self._fault, _CONNECT_SECONDS)
            if not self._online:
                fault = self._fault or "it does not answer"
                self.close()
                raise SettingsError(f"cannot publish to {self.address}: {fault}")
        self._warns = True

    def await_connection(self) -> None:
        """Raise OSError unless the broker is there, or comes in a moment."""
        with self._news:
            if not self._news.wait_for(lambda: self._online, _RECEIPT_SECONDS):
                raise OSError(self._fault or "the broker does not answer")

    def fits(self, topic: str, body: bytes) -> bool:
        """Whether the broker takes a message of this size. It would hang up on a larger one."""
        return len(topic.encode()) + len(body) + _PACKET_OVERHEAD <= self._most_bytes

    def publish(self, topic: str, body: bytes, retain: bool = False) -> int:
        """Send a message, and return its id. After an outage paho sends it again, with QoS 1."""
        sent = self._client.publish(topic, body, qos=self._qos, retain=retain and self._retains)
        return int(sent.mid)

    @property
    def resends(self) -> bool:
        """Whether messages that were under way outlive an outage."""
        return self._qos > 0

    def refusal(self, number: int) -> str | None:
        """Why the broker refused a message, or None if it took it. OSError if it has not said."""
        with self._news:
            if not self._news.wait_for(lambda: number in self._receipts, _RECEIPT_SECONDS):
                raise OSError(self._fault or "the broker does not answer")
            return self._receipts.pop(number)

    def close(self) -> None:
        """Say that we are offline. If that fails, the will says it."""
        with self._news:
            self._closing = True
        try:
            if self._online:
                self.refusal(self.publish(self.status_topic, b"offline", retain=True))
                if not self._qos:  # only an answer shows that the broker has read all before it
                    self.refusal(self._client.unsubscribe(self.status_topic)[1])
            self._client.disconnect()
        except OSError:
            pass
        self._client.loop_stop()

    def _open(self) -> None:
        login, client = self._login, _new_client(self._version)
        if login.broker.user:
            client.username_pw_set(login.broker.user, login.password)
        if login.tls:
            client.tls_set_context(login.tls)
        client.will_set(self.status_topic, "offline", qos=self._qos, retain=self._retains)
        client.reconnect_delay_set(1, _MOST_RETRY_SECONDS)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect, client.on_publish = self._on_disconnect, self._on_publish
        client.on_message, client.on_unsubscribe = self._on_status, self._on_unsubscribe
        self._client = client
        client.connect_async(login.broker.host, login.broker.port, _KEEPALIVE_SECONDS)
        client.loop_start()

    def _note(self, fault: str | None) -> None:
        if fault and fault != self._fault and self._warns and not self._closing:
            _log.warning("cannot publish to %s: %s; trying again", self.address, fault)
        with self._news:
            self._online, self._fault = fault is None, fault
            self._news.notify_all()

    def _ask_for_less(self, client: Any, code: int) -> bool:
        """Prepare the next try without what the broker lacks; false if that is not the cause."""
        if code == _NO_SUCH_VERSION and self._version == _VERSION_5 and not self.connections:
            self._version, lack = _VERSION_3_1_1, "MQTT 5, so it cannot say what it refuses"
        elif code == _NO_RETAIN and self._retains:
            self._retains, lack = False, "retained messages, so late subscribers get no state"
        elif code == _NO_QOS and self._qos:
            self._qos, lack = 0, "QoS 1, so a message can be lost unnoticed"
        else:
            return False
        _log.warning("the broker at %s has no %s", self.address, lack)
        self._stepping_down = True
        if code != _NO_SUCH_VERSION:
            client.will_set(self.status_topic, "offline", qos=self._qos, retain=self._retains)
            return True
        with self._news:
            if not self._closing:  # a client of paho's keeps its version
                client.on_disconnect = None
                client.disconnect()
                self._stepping_down = False
                self._open()
        return True

    def _on_connect(self, client: Any, _data: Any, _flags: Any, reason: Any, offer: Any) -> None:
        if reason.is_failure:
            if not self._ask_for_less(client, reason.value):
                self._note(f"the broker refuses: {reason}")
            return
        if not getattr(offer, "RetainAvailable", True):
            self._ask_for_less(client, _NO_RETAIN)
        if not getattr(offer, "MaximumQoS", 1):
            self._ask_for_less(client, _NO_QOS)
        self._stepping_down = False
        self._most_bytes = getattr(offer, "MaximumPacketSize", self._most_bytes)
        self.connections += 1
        _log.info("connected to %s", self.address)
        self._say_online()
        client.subscribe(self.status_topic)

    def _on_status(self, _client: Any, _data: Any, message: Any) -> None:
        # The will of a run that lost its power can come after the next run has started.
        if message.payload == b"offline" and not (message.retain or self._closing):
            self._say_online()

    def _on_unsubscribe(self, _client: Any, _data: Any, number: int, *_: Any) -> None:
        with self._news:
            self._receipts[number] = None
            self._news.notify_all()

    def _say_online(self) -> None:
        self._greetings.add(self.publish(self.status_topic, b"online", retain=True))

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error
        self._note(str(getattr(error, "strerror", None) or error or "it cannot be reached"))

    def _on_disconnect(self, client: Any, _data: Any, flags: Any, reason: Any, _: Any) -> None:
        if self._stepping_down:
            self._stepping_down = False
        elif flags.is_disconnect_packet_from_server and reason.is_failure:
            self._note(f"the broker hangs up: {reason}")
        elif self._online:
            self._note("the connection was lost")
        elif not self._fault:
            self._note("it hangs up; does it want mqtts:// or a certificate?")

    def _on_publish(self, client: Any, _data: Any, number: int, reason: Any, _: Any) -> None:
        refusal = None
        if reason.is_failure:
            refusal = TOO_LARGE if client.was_too_large else str(reason)
        with self._news:
            if number in self._greetings:
                # Only now has paho sent again what was under way, which must come first.
                self._greetings.remove(number)
                if refusal:
                    self._complaints.warn(f"the broker refused {self.status_topic}: {refusal}")
                self._note(None)
            else:
                self._receipts[number] = refusal
            self._news.notify_all()
