"""Lines of text, however they were saved."""

import codecs
import logging
import re
from collections.abc import Iterator
from typing import NamedTuple

from streamdsdt.errors import InputError
from streamdsdt.limits import MAX_LINE_BYTES
from streamdsdt.support.complaints import Complaints
from streamdsdt_adapters.parsing.stream import Stream

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STAND_INS = {
    "\0": "",
    "\x1a": "",
    "\ufeff": "",
    "\u200b": "",
    "\xa0": " ",
    "\u202f": " ",
    "\u2212": "-",
}
_JUDGED = 4000  # characters that decide whether an input is text
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
_CONTROL = re.compile("[\0-\x08\x0e-\x1f]")


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    """Numbers are ASCII in every code page, so a wrong guess can only garble a title."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("streamdsdt-latin-1", _as_latin_1)


class Lines(NamedTuple):
    """Consecutive lines. `unended` marks a last line without a line end, perhaps cut off."""

    first_number: int
    lines: list[str]
    unended: bool = False


def _decoder(head: bytes) -> codecs.IncrementalDecoder:
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    sample = head[:400].rstrip(b"\0")
    for name, zeros, letters in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        halves = sample[zeros::2].count(0), sample[letters::2].count(0)
        if not encoding and halves[0] > 0.4 * len(sample) and halves[1] < 0.05 * len(sample):
            encoding = name
    return codecs.getincrementaldecoder(encoding or "utf-8")(
        "replace" if encoding else "streamdsdt-latin-1"
    )


def _tidy(text: str) -> str:
    for odd, plain in _STAND_INS.items():
        if odd in text:
            text = text.replace(odd, plain)
    if not text.isascii():
        text = _FULL_WIDTH.sub(lambda match: chr(ord(match[0]) - 0xFEE0), text)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def decode_text(data: bytes) -> str:
    """Bytes as text with plain line ends."""
    return _tidy(_decoder(data).decode(data))


def sample_text(head: bytes) -> str | None:
    """The start of an input as text, or None if it is binary."""
    start = decode_text(head[: 2 * _JUDGED])  # all of a binary head would take 20 ms
    start = (start if len(start) > _JUDGED else decode_text(head))[:_JUDGED]
    odd = sum(not (each.isprintable() or each in "\n\t\f") for each in start)
    foreign = sum(not each.isascii() for each in start)
    if start and odd <= len(start) / 100 and foreign <= 20 + len(start) / 4:
        return decode_text(head)
    # Remarks in another script or code page can outweigh the numbers of a narrow table.
    lines = start.split("\n")
    numbered = sum(re.search("[0-9]", line) is not None for line in lines)
    is_text = numbered > max(len(lines) / 2, 4) and not _CONTROL.search(start)
    return decode_text(head) if is_text else None


def read_lines(stream: Stream) -> Iterator[Lines]:
    """Batches of lines, each as soon as it has come."""
    decoder = _decoder(stream.peek(16))
    number, held, held_size, carried = 1, [""], 0, ""
    while data := stream.read_some():
        text = carried + decoder.decode(data)
        # A line end may be split between two reads.
        carried = text[len(text.rstrip("\r")) :][-2:] if stream.size or text.count("\n") else ""
        lines = _tidy(text.removesuffix(carried)).split("\n")
        held.append(lines[0])
        held_size += len(data)
        if len(lines) > 1:
            lines[0], held, held_size = "".join(held), [lines[-1]], len(lines[-1])
            yield Lines(number, lines[:-1])
            number += len(lines) - 1
        elif held_size > MAX_LINE_BYTES:
            raise InputError(
                f"line {number} is longer than the limit of {MAX_LINE_BYTES >> 20} MiB"
            )
    if (last := "".join(held)).strip():
        yield Lines(number, [last], unended=not carried)


class BadRows:
    """Reports rows that are left out, by line, without flooding the log."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._complaints = Complaints(logging.getLogger(__name__))

    def report(self, number: int, problem: str, unended: bool = False) -> None:
        """Say why a line is left out."""
        problem = "the file is cut off here" if unended else problem
        self._complaints.warn(f"{self._stream.label}: line {number}: {problem}; it is left out")

    def close(self) -> None:
        """Say how many more there were."""
        self._complaints.flush()
