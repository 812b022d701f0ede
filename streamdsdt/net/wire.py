"""The self-describing message: a sensor's name, a JSON header, and the values."""

from functools import lru_cache
from typing import Annotated, Literal

import msgspec
import numpy as np

from streamdsdt.errors import InputError
from streamdsdt.frames import Axis, Block, check_sensor_name
from streamdsdt.limits import check_bins
from streamdsdt.results import Scale

VERSION = 1
ValueType = Literal["float32", "float64", "int8", "uint8", "int16", "uint16", "int32", "uint32"]
_MOST_HEADER_BYTES = 4096


class Header(msgspec.Struct, omit_defaults=True, gc=False):
    """Describes one or more frames. `seq` and `time` are those of the first."""

    version: int
    bins: int
    dtype: ValueType = "float32"
    seq: Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)] | None = None
    time: float | None = None
    frame_seconds: float = 0.0
    scale: Scale | None = None
    start_hz: float | None = None
    step_hz: float | None = None


_decode_header = msgspec.json.Decoder(Header).decode


@lru_cache(maxsize=1024)
def decode_name(name: bytes) -> str:
    """A sensor's name from a message part."""
    try:
        return check_sensor_name(name.decode())
    except UnicodeDecodeError:
        raise InputError(f"a sensor's name must be UTF-8, not {name[:40]!r}") from None


def decode(sensor: str, header: bytes, payload: bytes, now: float) -> tuple[Block, int | None]:
    """The frames of a message, and the sequence number of the first."""
    if len(header) > _MOST_HEADER_BYTES:
        raise InputError(f"a header has {len(header)} bytes; the limit is {_MOST_HEADER_BYTES}")
    try:
        fields = _decode_header(header)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"bad header: {error}") from None
    if fields.version != VERSION:
        raise InputError(f"the message has version {fields.version}; this release reads {VERSION}")
    check_bins(fields.bins)
    dtype = _little_endian(fields.dtype)
    frames, rest = divmod(len(payload), fields.bins * dtype.itemsize)
    if rest or not frames:
        raise InputError(
            f"{len(payload)} bytes are not whole frames of {fields.bins} {fields.dtype} values"
        )
    axis = None
    if fields.start_hz is not None and fields.step_hz:
        axis = Axis.regular(fields.start_hz, fields.step_hz, fields.bins)
    elif fields.start_hz is not None or fields.step_hz is not None:
        raise InputError("an axis needs both start_hz and a step_hz other than 0")
    first = now if fields.time is None else fields.time
    times = [first] if frames == 1 else [first + n * fields.frame_seconds for n in range(frames)]
    values = np.ndarray((frames, fields.bins), dtype, payload)
    return Block(values, sensor, times, fields.scale, axis), fields.seq


@lru_cache
def _little_endian(name: str) -> np.dtype[np.generic]:
    return np.dtype(name).newbyteorder("<")
