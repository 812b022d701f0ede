"""Tables as instruments and spreadsheets write them."""

from datetime import datetime, timedelta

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
SAMPLES = np.sin(np.arange(256) * np.pi / 4).round(4) + 0.0


def log(row="{t},{x}", top="time,accel\n", rate=800):
    """A tone at an eighth of the rate."""
    rows = (
        row.format(
            n=n,
            t=n / rate,
            ms=1000 * n / rate,
            day=45376.5 + n / rate / 86400,
            x=x,
            y=-x,
            at=datetime(2024, 3, 25, 23, 59, 59) + timedelta(seconds=n / rate),
            note=["", "door open", "ok"][n % 3],
        )
        for n, x in enumerate(SAMPLES.tolist())
    )
    return top + "\n".join(rows) + "\n"


def stacked(detectors):
    """Traces one after the other, each 1 dB lower, as a test receiver exports them."""
    return "Type;ESR;\nx-Unit;Hz;\ny-Unit;dBm;\n" + "".join(
        f"TRACE {n + 1}:\nTrace Mode;CLR/WRITE;\nDetector;{name};\nValues;32;\n"
        + "".join(f"{hz:.0f};{level - n};\n" for hz, level in zip(HZ, LEVELS[0], strict=True))
        for n, name in enumerate(detectors)
    )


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
    "level first": (trace("{level},{hz:.0f}", "Sweep Time,0.1\nCenter Frequency,435\n"), 1, True),
    "level first under names": (trace("{level},{mhz}", "Date,today\nLevel,Freq (MHz)\n"), 1, True),
    "level first under a unit": (trace("{level},{mhz}", "Frequency Unit,MHz\n"), 1, True),
    "trace with remarks": (trace("{hz:.0f},{level},all quiet", "Freq,Level,Note\n"), 1, True),
    "one column with remarks": (trace("{level},fine", "Level,Note\n"), 1, False),
    "one column": (trace("{level}", ""), 1, False),
    "frames": (wide(""), 12, False),
    "frames under frequencies": (wide(HEADER + "\n"), 12, True),
    "frames with times": (wide(f"Date,Time,{HEADER}\n", "2024-03-25,10:00:{n:02},"), 12, True),
    "frames with times and a 0": (wide(f"0,{HEADER}\n", "{n},"), 12, True),
    "frames with month names": (wide(f"Time,{HEADER}\n", "25 Mar 2024 10:00:{n:02},"), 12, True),
    "frames with unix times": (wide("", "17000000{n:02},"), 12, False),
}
