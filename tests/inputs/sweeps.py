"""What sweepers write."""

import struct

from support import decibels, noise

LEVELS = (decibels(noise(6, 64, looks=16, tones=[20])) - 40).astype(float).round(2)


def rtl_rows(repeat=True, levels=LEVELS):
    rows = []
    for sweep, frame in enumerate(levels):
        for hop, cells in enumerate(frame.reshape(4, 16)):
            low = 100_000_000 + 1_600_000 * hop
            text = ", ".join(f"{cell:.2f}" for cell in [*cells, *[cells[-1]] * repeat])
            rows.append(
                f"2024-03-25, 10:00:{sweep:02}, {low}, {low + 1_600_000}, 100000.00, 64, {text}\n"
            )
    return rows


def hackrf_hops():
    return [
        (2_400_000_000 + 5_000_000 * hop, frame.reshape(4, 16)[hop])
        for frame in LEVELS
        for hop in (0, 2, 1, 3)
    ]


def soapy_records(lows):
    return b"".join(
        struct.pack(
            "<5sBdddddQQ2x16f", b"SDRFF", 2, 50 + n, 51 + n, low, low + 16e3, 1e3, 9, 64, *cells
        )
        for n, frame in enumerate(LEVELS)
        for low, cells in zip(lows, frame.reshape(4, 16), strict=True)
    )
