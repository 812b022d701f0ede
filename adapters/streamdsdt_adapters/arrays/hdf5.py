"""HDF5, which MATLAB's v7.3 files and netCDF-4 are too. It needs the extra `hdf5`."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt.errors import InputError
from streamdsdt.frames import Block
from streamdsdt_adapters.arrays.choice import Contents
from streamdsdt_adapters.arrays.stored import WINDOW_BYTES, Chunks, Stored
from streamdsdt_adapters.reading import Format, Reading

_MARK = b"\x89HDF\r\n\x1a\n"
_MATLAB_MARK = b"MATLAB 7.3"
_MOST_CHUNK_BYTES = 2**28  # the library unpacks a chunk whole
_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


def _is_pair(dtype: np.dtype[Any]) -> bool:
    names = dtype.names or ()
    return tuple(map(str.lower, names)) in _PAIRS and all(
        dtype[each].kind in "fiu" for each in names
    )


def _plain(values: NDArray[Any]) -> NDArray[Any]:
    if not values.dtype.names:
        return values
    with np.errstate(all="ignore"):
        real, imaginary = values.dtype.names
        paired: NDArray[Any] = values[real] + 1j * values[imaginary]
    return paired


def _slabs(dataset: Any, across: bool) -> Chunks:
    """Rows along the first side that is longer than 1, or `across` it along the last."""
    if dataset.external or dataset.is_virtual:
        raise InputError(f"the values of {dataset.name} lie in other files; copy them into it")
    if dataset.chunks and math.prod(dataset.chunks) * dataset.dtype.itemsize > _MOST_CHUNK_BYTES:
        raise InputError(f"its chunks are over the limit of {_MOST_CHUNK_BYTES >> 20} MiB")
    if not dataset.id.get_storage_size():
        raise InputError(f"nothing was ever written to {dataset.name}")
    sides = [n for n, length in enumerate(dataset.shape) if length > 1]
    if not sides:
        yield _plain(np.asarray(dataset[()])).ravel()
        return
    side = sides[-1 if across else 0]
    length = dataset.shape[side]
    row_bytes = dataset.size // length * dataset.dtype.itemsize
    step = max(WINDOW_BYTES // row_bytes, 1)
    if dataset.chunks:  # whole chunks where they fit, or each is unpacked many times
        step = max(step, min(dataset.chunks[side], _MOST_CHUNK_BYTES // 4 // row_bytes))
    for start in range(0, length, step):
        slab = _plain(dataset[(slice(None),) * side + (slice(start, start + step),)])
        yield np.moveaxis(slab, side, 0).reshape(slab.shape[side], -1)


def _rows(dataset: Any, _turned: bool) -> Chunks:
    return _slabs(dataset, across=True)


def _add_attributes(contents: Contents, name: str, item: Any) -> None:
    for key in item.attrs:
        about = item.attrs.get_id(key)
        if about.shape in ((), (1,)) and about.dtype.kind in "fiu" and not key.startswith("MATLAB"):
            value = np.ravel(item.attrs[key])
            contents.add(
                Stored(f"{name}/{key}".lstrip("/"), (), value.dtype, partial(iter, [value]))
            )


def _contents(file: Any, is_matlab: bool) -> Contents:
    import h5py

    contents = Contents()

    def visit(name: str, item: Any) -> None:
        if name.startswith("#subsystem#"):
            return
        _add_attributes(contents, name, item)
        is_text = is_matlab and item.attrs.get("MATLAB_class") in (b"char", b"logical")
        if isinstance(item, h5py.Dataset) and item.shape is not None and not is_text:
            shape = item.shape[::-1] if is_matlab else item.shape
            dtype = np.dtype(complex) if _is_pair(item.dtype) else item.dtype
            values, rows = partial(_slabs, item, False), partial(_rows, item)
            contents.add(Stored(name, shape, dtype, values, is_matlab, rows))

    _add_attributes(contents, "", file)
    file.visititems(visit)  # which follows no link to another file
    return contents


def read(reading: Reading) -> Iterator[Block]:
    """The one dataset of frames or samples."""
    try:
        import h5py
    except ImportError:
        raise InputError("it is HDF5, which needs `pip install 'streamdsdt[hdf5]'`") from None
    is_matlab = reading.stream.peek(len(_MATLAB_MARK)).startswith(_MATLAB_MARK)
    try:
        with reading.stream.as_file() as path, h5py.File(path, "r", locking=False) as file:
            yield from _contents(file, is_matlab).read(reading)
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"it is not a readable HDF5 file: {error}") from None


FORMAT = Format(read, signature=(_MARK, _MATLAB_MARK), hints=("*.h5", "*.hdf5"), aliases=("h5",))
