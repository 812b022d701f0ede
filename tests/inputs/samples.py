"""A tone in noise, as raw IQ and as SigMF."""

import json

import numpy as np

RNG = np.random.default_rng(0)
IQ = 0.4 * np.exp(2j * np.pi / 8 * np.arange(8192)) + 0.03 * RNG.normal(size=16384).view(complex)


def encode(samples, dtype):
    numbers, dtype = np.ascontiguousarray(samples).view(float), np.dtype(dtype)
    if dtype.kind != "f":
        numbers = np.floor((numbers + (dtype.kind == "u")) * 2 ** (8 * dtype.itemsize - 1))
    return numbers.astype(dtype).tobytes()


def write_sigmf(folder, datatype, data, captures=({"core:sample_start": 0},), **about):
    about = {"datatype": datatype, "sample_rate": 8000, "version": "1.2.0"} | about
    metadata = {
        "global": {f"core:{key}": value for key, value in about.items()},
        "captures": captures,
        "annotations": [],
    }
    (folder / "r.sigmf-meta").write_text(json.dumps(metadata))
    (folder / "r.sigmf-data").write_bytes(data)
    return folder / "r.sigmf-meta"
