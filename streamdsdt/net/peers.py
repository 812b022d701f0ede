"""Who is really at the other end of a socket, which its queues do not tell."""

import logging
import threading
import time
from collections.abc import Callable

import zmq
from zmq.utils.monitor import recv_monitor_message

from streamdsdt.net import handshake

_MONITOR = "inproc://peers"
_RETRY_MS = 500  # libzmq announces a retry at once, so after this long there will be none
_REMINDER_SECONDS = 60.0
_FAILURES = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_log = logging.getLogger(__name__)


class Peers:
    """Follows a socket's connections in a thread, and logs why handshakes fail.

    libzmq's own thread would stop if these events went unread, so they cannot wait for the owner.
    """

    def __init__(self, socket: zmq.Socket[bytes], bind: bool) -> None:
        self.present = threading.Event()  # a peer has completed the handshake, and is still there
        self.given_up = False  # libzmq will not connect again by itself
        self.hung_up = False  # and that is for something which a welcome peer sent
        self.on_departure: Callable[[], None] = lambda: None
        self._bind, self._kind = bind, int(socket.type)
        self._has_keys = socket.mechanism == zmq.CURVE
        self._is_gate = bool(socket.curve_server)
        self._greeting: list[int] = []  # descriptors of connections in their handshake
        self._count = 0
        self._failure = 0
        self._awaits_retry = self._was_welcome = False
        self._said: dict[int | str, float] = {}  # when each failure and reason was last dealt with
        socket.monitor(_MONITOR)
        events = socket.context.socket(zmq.PAIR)
        events.connect(_MONITOR)
        threading.Thread(target=self._follow, args=[events], name="peers", daemon=True).start()

    def _follow(self, events: zmq.Socket[bytes]) -> None:
        try:
            while True:
                if self._awaits_retry and not events.poll(_RETRY_MS):
                    self._awaits_retry = False
                    self.hung_up, self.given_up = self._was_welcome, True
                event = recv_monitor_message(events)
                if event["event"] == zmq.EVENT_MONITOR_STOPPED:
                    return
                self._note(event["event"], int(event["value"]), event["endpoint"].decode())
        except zmq.ContextTerminated:
            pass
        finally:
            self.present.clear()
            events.close(0)

    def _note(self, event: int, descriptor: int, address: str) -> None:
        if event in (zmq.EVENT_ACCEPTED, zmq.EVENT_CONNECTED):
            self._greeting.append(descriptor)
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            # The event names no connection. A mix-up of two evens out when the other one ends.
            del self._greeting[-1:]
            self._count += 1
            self.present.set()
            if not self._bind:
                self._said.clear()
        elif event & _FAILURES:
            self._failure = event
        elif event == zmq.EVENT_CONNECT_RETRIED:
            self._awaits_retry = False
        elif event == zmq.EVENT_DISCONNECTED:
            failure, self._failure = self._failure, 0
            self._awaits_retry = not self._bind
            self._was_welcome = descriptor not in self._greeting
            if self._was_welcome:
                self._count -= 1
                if not self._count:
                    self.present.clear()
                self.on_departure()
            else:
                self._greeting.remove(descriptor)
                self._explain(failure, address)

    def _explain(self, failure: int, address: str) -> None:
        if not self._is_due(failure):
            return
        reason: str | None
        if failure != zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            reason = handshake.explain(address, self._bind, self._kind, self._has_keys)
        elif self._is_gate:
            return  # the guest list has named the key
        else:
            reason = f"the peer at {address} refused this key; add it to its allowed_clients"
        if reason and self._is_due(reason):
            _log.warning("%s", reason)

    def _is_due(self, matter: int | str) -> bool:
        now = time.monotonic()
        if matter in self._said and now - self._said[matter] < _REMINDER_SECONDS:
            return False
        self._said[matter] = now
        return True
