"""The chunks of a WAV file, whose sizes cannot be trusted.

A recorder that is killed leaves them stale, one that passes 4 GiB lets them wrap, and one that
writes to a pipe cannot know them. So the samples end only where a chunk, or the input, follows.
"""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from streamdsdt.errors import InputError
from streamdsdt_adapters.parsing.stream import CHUNK_BYTES, Stream

CONTAINERS = (b"RIFF", b"RF64", b"BW64")
_CHUNK = struct.Struct("<4sI")
_NAME = re.compile(rb"[A-Za-z_][\w -]{3}")
_USUAL_NAMES = (b"data", b"kiwi", b"LIST", b"auxi", b"id3 ", b"ID3 ", b"JUNK", b"cue ", b"bext")
_MOST_CHUNK_BYTES = 2**24  # of anything but samples
_ID3V1_BYTES = 128
_WRAP = 2**32


class Header(NamedTuple):
    """The chunks before the samples, where those start, and the size that is claimed for them."""

    chunks: dict[bytes, bytes]
    start: int
    size: int


def peek_header(stream: Stream) -> Header:
    """The header, with nothing taken from the stream."""
    chunks, at = dict[bytes, bytes](), 12
    head = b""
    while at < _MOST_CHUNK_BYTES:
        if len(head) < at + _CHUNK.size:
            head = stream.peek(at + _CHUNK.size)
            if len(head) < at + _CHUNK.size:
                break
        name, size = _CHUNK.unpack_from(head, at)
        at += _CHUNK.size
        if name == b"data":
            if size == _WRAP - 1 and len(chunks.get(b"ds64", b"")) >= 16:
                size = int.from_bytes(chunks[b"ds64"][8:16], "little")
            return Header(chunks, at, size)
        if size > _MOST_CHUNK_BYTES or not name.isascii() or not name[0]:
            break
        if len(head) <= at + size:
            head = stream.peek(at + size + 1)
        chunks[name] = head[at : at + size]
        at += size + (size % 2 and head[at + size : at + size + 1] == b"\0")  # not all writers pad
    raise InputError("its WAV header is damaged or cut off: no samples follow it")


def chunks_after(stream: Stream, header: Header) -> dict[bytes, bytes]:
    """The chunks behind the samples, where the input is a file."""
    chunks: dict[bytes, bytes] = {}
    if stream.path and stream.is_plain_file and header.start + header.size < (stream.size or 0):
        with stream.path.open("rb") as file:
            file.seek(header.start + header.size + header.size % 2)
            tail, at = file.read(2**20), 0
        while at + _CHUNK.size <= len(tail) and _NAME.match(tail, at):
            name, size = _CHUNK.unpack_from(tail, at)
            chunks[name] = tail[at + _CHUNK.size : at + _CHUNK.size + size]
            at += _CHUNK.size + size + size % 2
    return chunks


def _means_unknown(size: int) -> bool:
    """Writers mark an unknown length by about the largest number, signed or not."""
    return any(-(2**16) <= size - top <= 0 for top in (2**31, _WRAP, 2**63, 2**64))


def _chunk_follows(stream: Stream) -> bool:
    head = stream.peek_exactly(_CHUNK.size)
    if len(head) < _CHUNK.size or not _NAME.match(head):
        return False
    name, size = _CHUNK.unpack(head)
    if name == b"data" or name in CONTAINERS:
        return True
    if size > _MOST_CHUNK_BYTES:
        return False
    if name in _USUAL_NAMES:
        return True
    # Samples can spell a name by chance, but hardly with a size that leads to the next.
    whole = stream.peek_exactly(_CHUNK.size + size + 5)
    after = whole[_CHUNK.size + size :].lstrip(b"\0")
    return len(whole) >= _CHUNK.size + size and (len(whole) < size + 13 or bool(_NAME.match(after)))


def _only_a_tag_is_left(stream: Stream) -> bool:
    """Whether the input ends here, but for padding or an ID3 tag that a player has appended."""
    head = stream.peek_exactly(_CHUNK.size)
    if head.startswith(b"TAG"):
        return len(stream.peek_exactly(_ID3V1_BYTES + 1)) == _ID3V1_BYTES
    return len(head) < _CHUNK.size or head.startswith((b"ID3\x02\0", b"ID3\x03\0", b"ID3\x04\0"))


def _data(stream: Stream, claimed: int) -> Iterator[tuple[bytes, bytes]]:
    left, found = claimed, 0
    while True:
        while left and (data := stream.read_some(min(left, CHUNK_BYTES))):
            left, found = left - len(data), found + len(data)
            yield b"data", data
        if left:
            break
        if (
            claimed % 2
            and stream.peek_exactly(1) == b"\0"
            and _NAME.match(stream.peek_exactly(5), 1)
        ):
            stream.read(1)
        if _chunk_follows(stream) or _only_a_tag_is_left(stream):
            break
        if not _means_unknown(claimed):
            stream.warn(
                f"its header gives {claimed} bytes of samples, but more follow: the recorder was "
                "stopped, or the size wrapped at 4 GiB; all are read"
            )
        left = _WRAP
    if found != claimed and _means_unknown(claimed):
        tell = stream.say if stream.size is None else stream.warn
        tell("its header gives no true length, so it is read to its end")
    elif found < claimed:
        stream.warn(f"it is cut off: {found} of the {claimed} bytes in its header are there")


def walk(stream: Stream, header: Header) -> Iterator[tuple[bytes, bytes]]:
    """Each chunk's name and content from the first samples on. `data` comes in pieces."""
    stream.read(header.start)
    yield from _data(stream, header.size)
    while _chunk_follows(stream):
        if stream.peek_exactly(4) in CONTAINERS:  # files that were joined end to end
            following = peek_header(stream)
            if following.chunks.get(b"fmt ") != header.chunks.get(b"fmt "):
                stream.warn("a WAV of another rate or type is joined to its end, and is left out")
                return
            stream.warn("it is several WAV files joined end to end; they are read as one")
            stream.read(following.start)
            yield from _data(stream, following.size)
            continue
        name, size = _CHUNK.unpack(stream.read(_CHUNK.size))
        if name == b"data":
            yield from _data(stream, size)
        else:
            yield name, stream.read(size)
            stream.read(size % 2 and stream.peek_exactly(1) == b"\0")
    if not _only_a_tag_is_left(stream) and any(stream.peek_exactly(CHUNK_BYTES)):
        stream.warn("what follows its last whole chunk is damaged, and is left out")
