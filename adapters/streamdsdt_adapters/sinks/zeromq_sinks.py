"""The `pub` and `push` sinks."""

import logging
import math
import time
from collections import deque

import zmq

from streamdsdt.config import Config, SinkSettings
from streamdsdt.errors import SettingsError
from streamdsdt.net.sockets import Link, Socket
from streamdsdt.plugins import Message
from streamdsdt.support.complaints import Complaints

_HELD_MESSAGES = 10_000  # for each subscriber
_PATIENCE_SECONDS = 5
_SILENCE_SECONDS = 10  # after which a receiver is taken for dead
_MOST_SILENCE_SECONDS = 86_400
_HEARTBEAT_SHARE = 0.3  # of the silence; each heartbeat is a risk to a stalled libzmq 4.3.5
_NOTICE_SHARE = 1.5  # the silence, the wait for a heartbeat, and TCP's timers
_MORE = int(zmq.SNDMORE)
_send_part = zmq.backend.Socket.send  # the wrapper in zmq.Socket takes longer than the sending
_log = logging.getLogger(__name__)


class _ZeroMQSink:
    def __init__(self, kind: int, settings: SinkSettings, config: Config, live: bool) -> None:
        self._live = live
        self._link = Link(
            kind,
            settings.address,
            settings.bind,
            config.security,
            settings.server_key,
            self._prepare,
        )
        self.address = self._link.address

    def _prepare(self, socket: Socket) -> None:
        socket.maxmsgsize = 4096  # only handshakes and subscriptions come in

    def _send(self, messages: deque[Message]) -> None:
        self._link.tend()
        socket = self._link.socket
        while messages:
            topic, body = messages[0]
            _send_part(socket, topic, _MORE)
            _send_part(socket, body)
            messages.popleft()

    def close(self) -> None:
        """Close, giving slow receivers a moment."""
        if not self._link.close(2 if self._live else _PATIENCE_SECONDS):
            _log.warning("a slow receiver at %s has missed the last results", self.address)


class PubSink(_ZeroMQSink):
    """Publishes to whoever listens. A slow subscriber loses results, and sees that in `seq`."""

    can_stall = False

    def __init__(self, settings: SinkSettings, config: Config, live: bool) -> None:
        # XPUB is PUB that also tells when a subscriber has joined.
        super().__init__(zmq.XPUB, settings, config, live)
        self._writes = 0

    def _prepare(self, socket: Socket) -> None:
        super()._prepare(socket)
        socket.sndhwm = _HELD_MESSAGES
        if not self._live:  # a replay is far faster than any subscriber, and can wait
            socket.xpub_nodrop, socket.sndtimeo = 1, 1000 * _PATIENCE_SECONDS

    def has_receiver(self) -> bool:
        """Whether a subscriber has joined; meaningful until the first write."""
        self._link.tend()
        return bool(self._link.socket.poll(0))

    def write(self, messages: deque[Message]) -> None:
        """Publish messages."""
        self._writes += 1
        while self._writes % 256 == 0 and self.has_receiver():
            self._link.socket.recv_multipart()  # unread subscriptions would pile up
        try:
            self._send(messages)
        except zmq.Again:
            _log.warning("a subscriber of %s has stalled and will miss results", self.address)
            self._link.socket.xpub_nodrop = 0
            self._send(messages)


class PushSink(_ZeroMQSink):
    """Hands each result to one receiver, and holds results while there is none."""

    can_stall = True

    def __init__(self, settings: SinkSettings, config: Config, live: bool) -> None:
        silence = settings.options.get("silence_seconds", _SILENCE_SECONDS)
        if type(silence) not in (int, float) or not (
            silence == 0 or 1 <= silence <= _MOST_SILENCE_SECONDS
        ):
            raise SettingsError(
                f"a push sink's silence_seconds must be 1 to {_MOST_SILENCE_SECONDS}, "
                f"or 0 to wait for ever, not {silence!r}"
            )
        self._silence: float = silence if live else 0  # a replay waits for the slowest receiver
        self._doubt_seconds = math.ceil(_NOTICE_SHARE * (self._silence or _SILENCE_SECONDS))
        self._sent: deque[tuple[int, int]] = deque(maxlen=self._doubt_seconds + 1)  # by second
        self._losses = self._losses_raised = 0
        self._complaints = Complaints(_log)
        super().__init__(zmq.PUSH, settings, config, live)
        self._link.peers.on_departure = self._note_departure

    def _prepare(self, socket: Socket) -> None:
        super()._prepare(socket)
        socket.sndtimeo = 1000
        socket.sndhwm = 64  # what waits here can no longer be counted or saved
        socket.immediate = 1  # nothing is handed to a peer that is not there
        if self._silence:
            # TCP's keepalive rests while data is unacknowledged, so ask ZeroMQ for signs of life.
            socket.heartbeat_ivl = int(1000 * _HEARTBEAT_SHARE * self._silence)
            socket.heartbeat_timeout = int(1000 * self._silence)
            # Once TCP's buffer is full no heartbeat goes out, and none is missed.
            socket.tcp_maxrt = int(1000 * self._silence)

    def write(self, messages: deque[Message]) -> None:
        """Send messages. In a service, each receiver that left with some counts as one failure."""
        if self._live and self._losses_raised < self._losses:
            self._losses_raised += 1
            raise ConnectionError("a receiver has gone")
        while messages:
            waiting = len(messages)
            try:
                self._send(messages)
            except zmq.Again:
                if self._live:
                    raise TimeoutError("no receiver takes results") from None
            finally:
                self._note_sent(waiting - len(messages))

    def _note_sent(self, count: int) -> None:
        second = int(time.monotonic())
        if self._sent and self._sent[-1][0] == second:
            self._sent[-1] = second, self._sent[-1][1] + count
        else:
            self._sent.append((second, count))

    def _note_departure(self) -> None:
        since = int(time.monotonic()) - self._doubt_seconds
        if in_doubt := sum(count for second, count in self._sent.copy() if second >= since):
            self._losses += 1
            self._complaints.warn(
                f"a receiver at {self.address} has left or fallen silent; its share of the "
                f"{in_doubt} results of the last {self._doubt_seconds} s may be lost"
            )
