"""A small, sound file of each format."""

import io
import struct

import numpy as np

from inputs.sweeps import hackrf_hops, rtl_rows, soapy_records
from inputs.tables import TABLES
from support import noise


def npy():
    np.save(file := io.BytesIO(), noise(3, 16))
    return file.getvalue()


FILES = {
    **{name: table[0].encode() for name, table in TABLES.items()},
    "rtl_power": "".join(rtl_rows()[:12]).encode(),
    "fftw": 3
    * (
        "# rtl-power-fftw output\n" + "".join(f"{1e6 + n} -{n}\n" for n in range(9)) + "\n"
    ).encode(),
    "hackrf": b"".join(
        struct.pack("<IQQ16f", 80, low, low + 5_000_000, *cells) for low, cells in hackrf_hops()
    ),
    "soapy": soapy_records([1e6, 2e6, 3e6, 4e6]),
    "npy": npy(),
}
