"""IQ samples without a header."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from streamdsdt.frames import Block
from streamdsdt_adapters.reading import Format, Reading
from streamdsdt_adapters.samples.spectra import IQ_TYPES, capture_from_name, decode, spectra_of


def read_iq(reading: Reading) -> Iterator[Block]:
    """Interleaved I and Q, of the type that the format's name gives."""
    dtype = np.dtype(IQ_TYPES[reading.format])
    chunks = (
        decode(data, dtype, True) for data in reading.stream.records(2 * dtype.itemsize, "sample")
    )
    return spectra_of(reading, chain([capture_from_name(reading.stream.name)], chunks))


CU8 = Format(read_iq, hints=("*.cu8", "*.complex16u"))
CS8 = Format(read_iq, hints=("*.cs8", "*.ci8", "*.complex16s"))
CS16 = Format(read_iq, hints=("*.cs16", "*.ci16", "*.sc16", "*.complex32s"))
CF32 = Format(read_iq, hints=("*.cf32", "*.fc32", "*.cfile", "*.complex", "gqrx_*.raw"))
