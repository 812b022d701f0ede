"""A small, sound file of each format."""

import io
import json
import struct
import zipfile

import h5py
import numpy as np
import scipy.io

from inputs import recorders
from inputs.samples import IQ, encode
from inputs.sweeps import hackrf_hops, rtl_rows, soapy_records
from inputs.tables import TABLES, log, stacked
from support import noise


def saved_by(save, *arguments, **options):
    save(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def hdf5(file, arrays):
    with h5py.File(file, "w") as saved:
        for name, array in arrays.items():
            saved.create_dataset(name, data=array, compression="gzip" if np.ndim(array) else None)


def sigmf_archive(file):
    metadata = {
        "global": {"core:datatype": "ci16_le", "core:sample_rate": 8000.0},
        "captures": [{"core:sample_start": 64 * n, "core:global_index": 99 * n} for n in range(2)],
    }
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("r.sigmf-meta", json.dumps(metadata))
        archive.writestr("r.sigmf-data", PCM)


PCM, CF32 = recorders.PCM[:512], encode(IQ[:64], "<f4")
ARRAYS = {"run": {"iq": IQ[:64], "fs": 8000, "note": "text"}}
SPECTRA = {"power": noise(3, 16).T, "f": np.arange(16.0), "t": np.arange(3.0)}
# These hold samples, or may, and are read with an FFT of 16.
SAMPLED = {
    "a.wav": recorders.wav(recorders.auxi(7_000_000), recorders.chunk(b"data", PCM)),
    "rf64.wav": recorders.rf64(PCM, len(PCM)),
    "kiwi.wav": recorders.kiwi([0, 1, 3]),
    "a.sdriq": recorders.sdriq(PCM),
    "a.coco": recorders.coco(CF32, "w")[:3000],
    "meta": 2 * (recorders.meta_header(len(CF32)) + CF32),
    "a.sigmf.zip": saved_by(sigmf_archive),
    "4.mat": saved_by(scipy.io.savemat, {"iq": IQ[:64], "fs": 8000}, format="4"),
    "5.mat": saved_by(scipy.io.savemat, ARRAYS),
    "7.mat": saved_by(scipy.io.savemat, ARRAYS, do_compression=True),
    "spectra.mat": saved_by(scipy.io.savemat, SPECTRA),
    "a.npz": saved_by(np.savez, **SPECTRA),
    "packed.npz": saved_by(np.savez_compressed, iq=IQ[:64], fs=8000),
    "a.h5": saved_by(hdf5, {"run/iq": IQ[:64], "fs": 8000}),
    "log.csv": log("{t},{x},{note}", "time,x,note\n").encode(),
    "dated.csv": log("{x},{at:%d %b %Y %H:%M:%S.%f}", "x,when\n").encode(),
    "serial.csv": log("{day},{x}", "Date,x\n", 1).encode(),
}
FILES = {
    "stacked": stacked(["MAX PEAK", "AVERAGE"]).encode(),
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
    "npy": saved_by(np.save, noise(3, 16)),
}
