"""Files without a header: float32 frames, and IQ samples."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from streamdsdt.errors import InputError
from streamdsdt.frames import Block
from streamdsdt_adapters.reading import Format, Reading
from streamdsdt_adapters.samples.spectra import IQ_TYPES, capture_from_name, decode, spectra_of
from streamdsdt_adapters.tables.arrays import frames_of


def read_iq(reading: Reading) -> Iterator[Block]:
    """Interleaved I and Q, of the type that the format's name gives."""
    dtype = np.dtype(IQ_TYPES[reading.format])
    chunks = (
        decode(data, dtype, True) for data in reading.stream.records(2 * dtype.itemsize, "sample")
    )
    return spectra_of(reading, chain([capture_from_name(reading.stream.name)], chunks))


def read_floats(reading: Reading) -> Iterator[Block]:
    """Frames of `bins` float32 values, or real samples if only a rate is given."""
    stream, bins = reading.stream, reading.settings.bins
    if bins:
        records = stream.records(4 * bins, f"frame of {bins} bins")
        return frames_of(
            reading, (np.frombuffer(data, "<f4").reshape(-1, bins) for data in records)
        )
    if not reading.settings.rate:
        raise InputError("raw float32 needs --bins M if it holds frames, or --rate if samples")
    return spectra_of(reading, (decode(data, "<f4", False) for data in stream.records(4, "sample")))


CU8 = Format(read_iq, hints=("*.cu8", "*.complex16u"))
CS8 = Format(read_iq, hints=("*.cs8", "*.ci8", "*.complex16s"))
CS16 = Format(read_iq, hints=("*.cs16", "*.ci16", "*.sc16", "*.complex32s"))
CF32 = Format(read_iq, hints=("*.cf32", "*.fc32", "*.cfile", "*.complex", "gqrx_*.raw"))
F32 = Format(read_floats, hints=("*.f32", "*.float32"), aliases=("float32", "raw"))
