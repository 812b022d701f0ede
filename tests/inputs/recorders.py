"""What recorders of samples write."""

import io
import struct
import tarfile
import zlib

from inputs.samples import IQ, encode
from inputs.tags import pmt

PCM = encode(IQ, "<i2")


def chunk(name, content, size=None):
    size = len(content) if size is None else size
    return name + struct.pack("<I", size) + content + bytes(len(content) % 2)


def wav(*chunks, rate=8000, container=b"RIFF", before=b"", riff_size=None):
    """A file of two 16-bit channels."""
    form = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, rate, 4 * rate, 4, 16))
    return chunk(container, b"WAVE" + before + form + b"".join(chunks), riff_size)


def rf64(data, size):
    sizes = chunk(b"ds64", struct.pack("<QQQI", size + 72, size, size // 4, 0))
    return wav(
        chunk(b"data", data, 2**32 - 1), container=b"RF64", before=sizes, riff_size=2**32 - 1
    )


def auxi(center):
    start = struct.pack("<8H", 2024, 3, 1, 25, 10, 0, 0, 500)
    return chunk(b"auxi", start + bytes(16) + struct.pack("<II", center, 8000) + bytes(124))


def kiwi(blocks=range(16)):
    return wav(
        *(
            chunk(b"kiwi", struct.pack("<BBII", 0, 0, *divmod(10**14 + n * 64_000_000, 10**9)))
            + chunk(b"data", PCM[2048 * n : 2048 * n + 2048])
            for n in blocks
        )
    )


def sdriq(data=PCM, bits=16, time=1_700_000_000_500):
    header = struct.pack("<IQQII", 8000, 7_000_000, time, bits, 0)
    return header + struct.pack("<I", zlib.crc32(header)) + data


def coco(data, mode="w:bz2"):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode=mode) as tar:
        member = tarfile.TarInfo("tmp/tmpfile")
        member.size = len(data)
        tar.addfile(member, io.BytesIO(data))
    return file.getvalue()


def meta_header(size, time=(1_700_000_000, 0.0), center=7e6, kind=5, item=8, is_complex=True):
    """One header of GNU Radio's file meta sink."""
    extra = pmt({"rx_freq": center})
    fixed = {
        "strt": struct.pack(">BQ", 0x0B, 149 + len(extra)),
        "bytes": struct.pack(">BQ", 0x0B, size),
        "rx_time": time,
        "cplx": is_complex,
        "type": kind,
        "size": item,
        "rx_rate": 8000.0,
        "version": 0,
    }
    return pmt(fixed) + extra
