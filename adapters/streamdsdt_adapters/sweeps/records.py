"""Binary records, each a header and the float32 values of one hop."""

from collections.abc import Callable, Iterator

import numpy as np

from streamdsdt.errors import InputError
from streamdsdt_adapters.parsing.stream import Stream
from streamdsdt_adapters.sweeps.hops import Hop

Header = tuple[int, float, float, float | None]  # bins, first bin and step in Hz, time


def read_hops(
    stream: Stream, size: int, parse: Callable[[bytes], Header | None]
) -> Iterator[list[Hop]]:
    """The hops, as they come. `parse` reads a header of `size` bytes, or gives None."""
    data, offset = b"", 0
    while more := stream.read_some():
        data += more
        hops, at = list[Hop](), 0
        while len(data) - at >= size:
            header = parse(data[at : at + size])
            if header is None:
                yield hops
                raise InputError(
                    f"the record at byte {offset + at} is damaged, or of another format"
                )
            bins, first_hz, step_hz, time = header
            if len(data) - at < size + 4 * bins:
                break
            hops.append(Hop(first_hz, step_hz, np.frombuffer(data, "<f4", bins, at + size), time))
            at += size + 4 * bins
        data, offset = data[at:], offset + at
        yield hops
    if data:
        stream.warn(f"cut off in the middle of a record; its {len(data)} bytes are left out")
