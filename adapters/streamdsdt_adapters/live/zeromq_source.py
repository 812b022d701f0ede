"""The `sub` and `pull` sources."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from itertools import groupby
from typing import cast

import zmq

from streamdsdt.config import Config, ServiceSettings, SourceSettings
from streamdsdt.errors import InputError
from streamdsdt.frames import DEFAULT_SENSOR, Block, Rejection
from streamdsdt.net import wire
from streamdsdt.net.sockets import Link, Socket
from streamdsdt_adapters.live.gnuradio import BareStream, sample_format
from streamdsdt_adapters.live.gnuradio_tags import has_header

_FEWEST_HELD, _MOST_HELD = 2, 128  # messages in libzmq, for each peer
_HELD_QUEUES = 16  # times queue_bytes; that is 16 messages by default, and fewer cost speed
_CHECK_SECONDS = 0.5
_FINISH_SECONDS = 5.0
_REFILL_SECONDS = 0.25  # after a full queue, for libzmq to fetch what waited in TCP behind it
_CALM_SECONDS = 0.1  # since a full queue, before the reader may dawdle again
_BATCH_BYTES = 2**20
_log = logging.getLogger(__name__)
_NOBLOCK, _EVENTS, _POLLIN = int(zmq.NOBLOCK), int(zmq.EVENTS), int(zmq.POLLIN)
_Message = tuple[list[bytes], memoryview]  # the last part is not yet copied out of libzmq


def held_messages(settings: SourceSettings, service: ServiceSettings) -> int:
    """How many messages libzmq may hold for each peer, so that even the largest ones fit.

    It is fixed before the first connection. libzmq tells a peer of room only every half of this
    count, so lowering it later can leave a peer waiting for ever.
    """
    if settings.address.startswith("ipc://"):
        return _MOST_HELD  # there libzmq drops what it has no room for when the sender closes
    fitting = _HELD_QUEUES * service.queue_bytes // service.max_message_bytes
    return min(max(fitting, _FEWEST_HELD), _MOST_HELD)


class ZeroMQSource:
    """Blocks from self-describing and bare messages, told apart by their number of parts."""

    def __init__(self, settings: SourceSettings, config: Config) -> None:
        sample_format(settings)
        self._settings = settings
        self._most_bytes = config.service.max_message_bytes
        self._most_sensors = 2 * config.service.max_sensors
        self._held = held_messages(settings, config.service)
        self._frame_bytes = 4 * (settings.bins or 0)
        self._bare: dict[str, BareStream] = {}
        self._next_seq: dict[str, int] = {}
        self._batch: list[_Message] = []
        self._batch_bytes, self._is_flooded = 0, False
        self._calm_from = 0.0
        self._deadline: float | None = None
        self._readable = asyncio.Event()
        self.overload = "drop" if settings.type == "sub" else "block"
        kind = zmq.SUB if settings.type == "sub" else zmq.PULL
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
        socket.rcvhwm = self._held
        # Past this libzmq hangs up unasked; up to it, a message can be refused by name.
        socket.maxmsgsize = max(2 * self._most_bytes, 2**24)
        if self._settings.type == "sub":
            socket.subscribe(self._settings.topic)

    def finish(self) -> None:
        """End once what has arrived is read."""
        self._deadline = time.monotonic() + _FINISH_SECONDS
        self._readable.set()

    def close(self) -> None:
        """Close the socket."""
        self._link.close()

    async def __aiter__(self) -> AsyncIterator[Block | Rejection]:
        # zmq.asyncio makes a future for each message; this waits only when the socket is empty.
        socket, loop = self._link.socket, asyncio.get_running_loop()
        descriptor, next_check = socket.fileno(), 0.0
        in_a_row, refilled_by = 0, 0.0
        loop.add_reader(descriptor, self._on_signal)
        timer = loop.call_later(0, self._readable.set)
        try:
            while self._deadline is None or time.monotonic() < self._deadline:
                self._readable.clear()
                exhausted = self._gather()
                in_a_row += len(self._batch)
                for parts in self._take_batch():
                    for item in self._decode(parts):
                        yield item
                if self._batch or not exhausted:
                    continue
                if in_a_row >= self._held:
                    refilled_by = loop.time() + _REFILL_SECONDS
                in_a_row = 0
                if self._deadline is not None and loop.time() >= refilled_by:
                    return
                if loop.time() >= next_check:
                    next_check = loop.time() + _CHECK_SECONDS
                    timer = loop.call_at(next_check + 0.01, self._readable.set)
                    if self._link.tend() and self._link.peers.hung_up:
                        yield Rejection(
                            f"hung up on {self.address}: a message is malformed or far over "
                            "service.max_message_bytes"
                        )
                    continue
                await self._readable.wait()
            _log.warning(
                "%s was still sending at the stop; what was in flight is lost", self.address
            )
        finally:
            self._is_flooded = False
            timer.cancel()
            loop.remove_reader(descriptor)

    def _on_signal(self) -> None:
        self._link.socket.get(_EVENTS)  # or the loop would find the descriptor ready again
        self._readable.set()

    def top_up(self) -> None:
        """In a flood, empty libzmq's short queue into the next batch, so that it can refill."""
        if self._is_flooded:
            self._gather()
            self._readable.set()

    def can_wait(self) -> bool:
        """Whether libzmq's queue has lately had room, so that a late read delays no sender."""
        return time.monotonic() >= self._calm_from

    def _take_batch(self) -> list[list[bytes]]:
        messages, self._batch, self._batch_bytes = self._batch, [], 0
        self._is_flooded = len(messages) >= self._held
        if self._is_flooded:
            self._calm_from = time.monotonic() + _CALM_SECONDS
        return list(self._joined(messages))

    def _gather(self) -> bool:
        """Add waiting messages to the batch; say whether they were all."""
        socket, batch = self._link.socket, self._batch
        receive = socket.recv
        try:
            while self._batch_bytes < _BATCH_BYTES:
                part, head = receive(_NOBLOCK, False), []
                while part.more:
                    head.append(part.bytes)
                    part = receive(_NOBLOCK, False)
                batch.append((head, last := part.buffer))
                self._batch_bytes += len(last) + _BATCH_BYTES // 256
                if len(batch) == 1 and not cast(int, socket.get(_EVENTS)) & _POLLIN:
                    return True  # most come alone, and zmq.Again is slow to raise
        except zmq.Again:
            return True
        return False

    def _joined(self, messages: list[_Message]) -> Iterator[list[bytes]]:
        """Runs of plain frames as one message each, which spares the work for every message."""

        def run_key(message: _Message) -> list[bytes] | None:
            head, last = message
            plain = 0 < len(last) < _BATCH_BYTES and not len(last) % self._frame_bytes
            return head if plain and len(head) < 2 and not has_header(last) else None

        joins = self._frame_bytes and self._most_bytes >= 2 * _BATCH_BYTES
        for key, run in groupby(messages, run_key) if joins else [(None, iter(messages))]:
            if key is None:
                for head, last in run:
                    yield [*head, bytes(last)]
            else:
                yield [*key, b"".join([last for _, last in run])]

    def _decode(self, parts: list[bytes]) -> Iterable[Block | Rejection]:
        sensor = ""
        try:
            if len(parts) > 3:
                raise InputError(f"a message has {len(parts)} parts; 1 to 3 are expected")
            sensor = self._settings.sensor or (
                wire.decode_name(parts[0]) if len(parts) > 1 and parts[0] else DEFAULT_SENSOR
            )
            if len(parts[-1]) > self._most_bytes:
                raise InputError(
                    f"a message has {len(parts[-1])} bytes, over service.max_message_bytes"
                )
            if len(parts) < 3:
                return list(self._bare_stream(sensor).decode(parts[-1], time.time()))
            block, seq = wire.decode(sensor, parts[1], parts[2], time.time())
        except InputError as error:
            return [Rejection(str(error), sensor)]
        if seq is not None:
            block.lost = max(seq - self._next_seq.pop(sensor, seq), 0)
            self._next_seq[sensor] = seq + len(block)
            if len(self._next_seq) > self._most_sensors:
                del self._next_seq[next(iter(self._next_seq))]
        return [block]

    def _bare_stream(self, sensor: str) -> BareStream:
        stream = self._bare.pop(sensor, None) or BareStream(self._settings, sensor)
        self._bare[sensor] = stream  # the least recently heard comes first
        if len(self._bare) > self._most_sensors:
            del self._bare[next(iter(self._bare))]
        return stream
