"""Tables as instruments and spreadsheets write them."""

import numpy as np

from support import decibels, noise

LEVELS = (decibels(noise(12, 32, looks=16)) - 80).astype(float).round(2)
HZ = 433e6 + 125e3 * np.arange(32)


def trace(row="{hz:.0f},{level}", top="Model,Mätare\nMarker,1,2,3\nY Axis Unit,dBm\nDATA\n"):
    rows = (
        row.format(hz=hz, mhz=hz / 1e6, level=level, n=n)
        for n, (hz, level) in enumerate(zip(HZ, LEVELS[0], strict=True))
    )
    return top + "\n".join(rows) + "\n"


def wide(top, lead=""):
    return top + "".join(
        lead.format(n=n) + ",".join(map(str, row)) + "\n" for n, row in enumerate(LEVELS)
    )


HEADER = ",".join(f"{hz:.0f}" for hz in HZ)
TABLES = {
    "trace": (trace(), 1, True),
    "trace in MHz": (trace("{mhz},{level}", "Frequency (MHz),Level (dBm)\n"), 1, True),
    "unit cells": (trace("{mhz},MHz,{level},dBm", ""), 1, True),
    "units in cells": (trace("{mhz} MHz,{level} dBm", ""), 1, True),
    "unit in preamble": (trace("{mhz},,{level}", "x-Unit,MHz\nValues,32\n"), 1, True),
    "numbered rows": (trace("{n},{hz:.0f},{level}", "No.,Freq,Ampl\n"), 1, True),
    "among other columns": (
        trace("7,{hz:.0f},1000,{level},{hz:.0f}", "Sweep,Freq,RBW,Level,Freq 2\n"),
        1,
        True,
    ),
    "unit from the start": (trace("{mhz},{level}", "Start Frequency: 433MHZ\n"), 1, True),
    "numbered points": (trace("P_{n}={level},{mhz} MHz", "UNITS=dBm\n"), 1, True),
    "one column": (trace("{level}", ""), 1, False),
    "frames": (wide(""), 12, False),
    "frames under frequencies": (wide(HEADER + "\n"), 12, True),
    "frames with times": (wide(f"Date,Time,{HEADER}\n", "2024-03-25,10:00:{n:02},"), 12, True),
    "frames with times and a 0": (wide(f"0,{HEADER}\n", "{n},"), 12, True),
    "frames with unix times": (wide("", "17000000{n:02},"), 12, False),
}
