"""Messages of a PUSH socket that connects, kept where they can be counted until a peer is there."""

import atexit
import logging
import threading
import time
from collections import deque
from collections.abc import Sequence

import zmq

from streamdsdt.net.sockets import TEND_SECONDS, Link

Parts = Sequence[bytes | memoryview]
_HELD_MESSAGES = 1000  # as many as libzmq would hold
_log = logging.getLogger(__name__)


class Outbox:
    """libzmq would queue for an absent peer too, but throws that away if the peer refuses it."""

    def __init__(self, link: Link, timeout: float | None) -> None:
        self._link, self._timeout = link, timeout
        self._held: deque[tuple[Parts, int]] = deque()
        self._lock = threading.Lock()  # the socket is used by the owner and by the courier
        self._has_courier = self.has_sent = False
        step = TEND_SECONDS if timeout is None else min(timeout, TEND_SECONDS)
        link.socket.sndtimeo = int(1000 * step)

    def put(self, parts: Parts, frames: int) -> None:
        """Send a message or hold it. Raises zmq.Again if there is no room within the timeout."""
        start = time.monotonic()
        while True:
            with self._lock:
                if self._flush() and self._offer(parts):
                    return
                away = not self._link.peers.present.is_set()
                if away and len(self._held) < _HELD_MESSAGES:
                    self._hold(parts, frames)
                    return
            if self._timeout is not None and time.monotonic() - start >= self._timeout:
                raise zmq.Again
            if away:
                self._link.peers.present.wait(TEND_SECONDS)

    def tend(self) -> None:
        """Keep the link trying, and send what can be sent."""
        with self._lock:
            self._flush()

    def close(self, linger_seconds: float = 0.0) -> bool:
        """Try for so long to send what is held; say so and return False if some is left."""
        deadline = time.monotonic() + linger_seconds
        with self._lock:
            while self._held and not self._flush() and time.monotonic() < deadline:
                self._link.peers.present.wait(TEND_SECONDS)
            unsent = sum(frames for _, frames in self._held)
            self._held.clear()
        if unsent:
            _log.warning(
                "%d frames are lost: no service took them at %s", unsent, self._link.address
            )
        return not unsent

    def _flush(self) -> bool:
        if self._link.tend() and self.has_sent:
            self.has_sent = False
            _log.warning("any frames that were still queued for %s are lost", self._link.address)
        while self._held and self._offer(self._held[0][0]):
            self._held.popleft()
        return not self._held

    def _offer(self, parts: Parts) -> bool:
        if not self._link.peers.present.is_set():
            return False
        try:
            self._link.socket.send_multipart(parts)
        except zmq.Again:
            return False
        self.has_sent = True
        return True

    def _hold(self, parts: Parts, frames: int) -> None:
        self._held.append(([bytes(part) for part in parts], frames))  # the caller reuses its array
        if not self._has_courier:
            self._has_courier = True
            atexit.register(self.close)
            threading.Thread(target=self._deliver, name="outbox", daemon=True).start()

    def _deliver(self) -> None:
        """Send what is held, even if the owner never calls again."""
        while True:
            time.sleep(TEND_SECONDS)
            with self._lock:
                if not self._held or self._flush():
                    self._has_courier = False
                    atexit.unregister(self.close)
                    return
