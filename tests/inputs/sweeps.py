"""What sweepers write."""

import struct

import numpy as np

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


def rtl_plan(low, high, most_step, crop=0.0):
    """The centre of each hop, its bandwidth and its FFT's size, as rtl_power chooses them."""
    hops = next(n for n in range(1, 1500) if int((high - low) // n / (1 - crop)) <= 2_800_000)
    seen = (high - low) // hops
    used = int(seen / (1 - crop))
    size = next(2**n for n in range(1, 22) if used / 2**n <= most_step)
    return [low + n * seen + seen // 2 for n in range(hops)], used, size


def rtl_scan(low, high, most_step, crop=0.0, sweeps=2):
    """The text of a scan, and the true frequency of each value in it, by hop."""
    centres, used, size = rtl_plan(low, high, most_step, crop)
    half_span, cut = int(used * int(size * (1 - crop)) / (2 * size)), int(size * crop * 0.5)
    levels = decibels(noise(sweeps * len(centres), size - 2 * cut, looks=16)) - 40
    text = "".join(
        f"2024-03-25, 10:{n // len(centres) // 60:02}:{n // len(centres) % 60:02}, "
        f"{centre - half_span}, {centre + half_span}, {used / size:.2f}, 64, "
        + ", ".join(f"{cell:.2f}" for cell in [*row.tolist(), row[-1]])
        + "\n"
        for n, (centre, row) in enumerate(zip(centres * sweeps, levels, strict=True))
    )
    return text, [
        centre + (np.arange(cut, size - cut) - size / 2) * used / size for centre in centres
    ]
