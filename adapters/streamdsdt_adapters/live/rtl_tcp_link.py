"""One connection to rtl_tcp: its commands, its samples, and when each was taken.

The server queues samples and marks no retune. But a dongle samples at a known rate, so the count
of samples is a clock, which tells how many of those still to come were taken before a command.
"""

import socket
import struct
import time
from contextlib import suppress
from enum import IntEnum

from streamdsdt.errors import InputError

_GREETING, _COMMAND = struct.Struct(">4sII"), struct.Struct(">BI")
_BUFFER_SAMPLES = 2**17  # that the server gathers before it sends any
_SILENCE_SECONDS = 5.0  # the server itself gives up on a dongle after this
_MOST_DRIFT = 3e-4  # between a cheap crystal and this machine's clock
_JITTER_SECONDS = 0.03
_MOST_RESTARTS = 2  # of one wait; by then the server has plainly run since the command


class Command(IntEnum):
    """The first byte of a command."""

    FREQUENCY = 1
    RATE = 2
    MANUAL_GAIN = 3
    GAIN = 4
    PPM = 5
    CHIP_AGC = 8


class Link:
    """Counts samples from the start of the connection. Failures are OSError."""

    def __init__(self, host: str, port: int, rate: int) -> None:
        self._rate = rate
        self.buffer_seconds = _BUFFER_SAMPLES / rate
        self.received = 0
        self._odd = b""
        self._fresh_from = self._restarts = 0
        self._settle_seconds = 0.0
        self._socket = socket.create_connection((host, port), _SILENCE_SECONDS)
        try:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.tuner = self._greet()
        except BaseException:
            self._socket.close()
            raise
        # When sample 0 was taken. Too early a guess only throws more samples away.
        self._origin = self._last_arrival = time.monotonic()

    def _greet(self) -> int:
        greeting = b""
        try:
            while len(greeting) < _GREETING.size:
                greeting += self._receive(_GREETING.size - len(greeting))
                if not b"RTL0".startswith(greeting[:4]):
                    raise InputError("what answers there is not rtl_tcp; check the port")
        except TimeoutError:
            raise TimeoutError("it does not greet; is another program using it?") from None
        return int(_GREETING.unpack(greeting)[1])

    def _receive(self, most: int) -> bytes:
        if not (data := self._socket.recv(most)):
            raise ConnectionError("it closed the connection")
        return data

    def command(self, settings: dict[Command, int], settle_seconds: float) -> None:
        """Send commands. `read` then skips what was taken until `settle_seconds` from now."""
        self._socket.sendall(b"".join(_COMMAND.pack(*(k, v % 2**32)) for k, v in settings.items()))
        self._settle_seconds, self._restarts = settle_seconds, 0
        self._settle_from(time.monotonic())

    def _settle_from(self, now: float) -> None:
        self._fresh_from = round((now + self._settle_seconds - self._origin) * self._rate)

    def read(self) -> bytes:
        """Wait for data; return those of its samples that obey the last command, perhaps none."""
        data = self._odd + self._receive(2 * _BUFFER_SAMPLES)
        now, first = time.monotonic(), self.received
        count = len(data) // 2
        self._odd, self.received = data[2 * count :], first + count
        silence, self._last_arrival = now - self._last_arrival, now
        self._origin = min(self._origin + silence * _MOST_DRIFT, now - self.received / self._rate)
        # A server or network that has stalled may only now get to the command.
        stalled = silence > 1.5 * self.buffer_seconds + _JITTER_SECONDS
        if stalled and first <= self._fresh_from and self._restarts < _MOST_RESTARTS:
            self._restarts += 1
            self._settle_from(now)
        return data[2 * max(self._fresh_from - first, 0) : 2 * count]

    @property
    def lag_seconds(self) -> float:
        """The age of the newest sample when it came."""
        return self._last_arrival - self._origin - self.received / self._rate

    def time_of(self, sample: int) -> float:
        """When a sample was taken, in seconds since 1970."""
        return self._origin + sample / self._rate + time.time() - time.monotonic()

    def interrupt(self) -> None:
        """End a `read` that waits in another thread."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Hang up, which also empties the server's queue."""
        self._socket.close()
