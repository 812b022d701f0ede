"""The buffers that the compiled pass writes its answers to, and their way into Python objects."""

import struct
from itertools import starmap
from typing import NamedTuple

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.frame_pass import NOTES_A_TRACK
from streamdsdt.core.model import Model
from streamdsdt.results import Component, Estimate, Stop

# struct reads these records several times faster than NumPy does.
_COMPONENT = struct.Struct("qqqdq")
_VERDICT = struct.Struct("qq?7xddddqqd")
_NOTE = struct.Struct("8q6d")
END, BROADBAND = memory.END, memory.BROADBAND
_STOPS: tuple[Stop, Stop] = ("floor", "cluster")
_SPARE = 512  # components or notes that a block can gather
_MOST_HILLS = 4096


class Note(NamedTuple):
    """News of an event, in the detector's own frames. Bin k spans k - 0.5 to k + 0.5."""

    kind: int
    serial: int
    merged_into: int
    first_frame: int
    last_frame: int
    frames: int
    low: int
    high: int
    snr_db: float
    centre: float
    occupied_low: float
    occupied_high: float
    power_db: float
    drift: float  # bins a frame


class Output:
    """Room for a block of verdicts, and for at least one frame's components and notes."""

    def __init__(self, model: Model) -> None:
        bins, tracks = model.bins, model.tracks.size
        self.verdicts = np.zeros(memory.LONGEST_BLOCK, memory.VERDICT)
        self.components = np.zeros(tracks + _SPARE, memory.COMPONENT)
        self.notes = np.zeros(NOTES_A_TRACK * tracks + _SPARE // 8, memory.NOTE)
        self.hills = np.zeros(min(bins // 2, _MOST_HILLS) + 2, memory.HILL)
        self._verdict_bytes = self.verdicts.view(np.uint8).data
        self._component_bytes = self.components.view(np.uint8).data
        self._note_bytes = self.notes.view(np.uint8).data

    def read_into(self, estimates: list[Estimate], frames: int, components: int) -> None:
        """Append what one call of the compiled pass wrote."""
        rows = _COMPONENT.iter_unpack(self._component_bytes[: _COMPONENT.size * components])
        found = [
            Component(at, low, high, snr, None, None, None, span)
            for at, low, high, snr, span in rows
        ]
        verdicts = _VERDICT.iter_unpack(self._verdict_bytes[: _VERDICT.size * frames])
        end = 0
        for frame, order, ready, floor, step, ceiling, dither, stop, left_out, noise in verdicts:
            end += order
            own, why = found[end - order : end], _STOPS[stop]
            estimates.append(
                Estimate(
                    frame,
                    order,
                    ready,
                    own,
                    floor,
                    step,
                    ceiling,
                    dither,
                    why,
                    left_out,
                    noise_db=noise if noise == noise else None,
                )
            )

    def read_notes(self, count: int, first_bin: int) -> list[Note]:
        """The notes that were written, with their places in the whole frame."""
        written = self.notes[:count]
        for name in ("low", "high", "centre", "occupied_low", "occupied_high") if first_bin else ():
            written[name] += first_bin
        return list(starmap(Note, _NOTE.iter_unpack(self._note_bytes[: _NOTE.size * count])))
