"""The `pub` and `push` sinks."""

import logging
import time
from collections import deque

import zmq

from streamdsdt.config import Config, SinkSettings
from streamdsdt.net.sockets import Link, Socket
from streamdsdt.plugins import Message

_HELD_MESSAGES = 10_000  # for each subscriber
_PATIENCE_SECONDS = 5
_MORE = int(zmq.SNDMORE)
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
        send = self._link.socket.send
        while messages:
            send(messages[0].topic, _MORE)
            send(messages.popleft().body)

    def close(self) -> None:
        """Close, giving slow receivers a moment."""
        patience, start = 2 if self._live else _PATIENCE_SECONDS, time.monotonic()
        self._link.close(patience)
        if time.monotonic() - start >= patience:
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
        super().__init__(zmq.PUSH, settings, config, live)

    def _prepare(self, socket: Socket) -> None:
        super()._prepare(socket)
        socket.sndtimeo = 1000 if self._live else -1
        socket.sndhwm = 64  # what waits here can no longer be counted or saved
        socket.immediate = 1  # nothing is handed to a peer that is not there

    def write(self, messages: deque[Message]) -> None:
        """Send messages."""
        try:
            self._send(messages)
        except zmq.Again:
            raise TimeoutError("no receiver takes results") from None
