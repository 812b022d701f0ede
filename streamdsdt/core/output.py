"""The buffers that the compiled pass writes its answers to."""

import math
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.findings import COMPONENT, VERDICT, Findings, read_estimates
from streamdsdt.core.frame_pass import NOTES_A_TRACK
from streamdsdt.core.link.score import PAIR, new_linker
from streamdsdt.core.model import Model
from streamdsdt.results import Estimate

_NOTE = struct.Struct("8q6dq")
END, BROADBAND, UPDATE = memory.END, memory.BROADBAND, memory.UPDATE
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
    bursts: int = 1


def _within_range(note: Note) -> Note:
    """Powers near the largest float32 overflow the sums, and then only the bins are known."""
    if math.isfinite(note.centre + note.occupied_low + note.occupied_high + note.drift):
        return note
    low, high = note.low - 0.5, note.high + 0.5
    return note._replace(centre=(low + high) / 2, occupied_low=low, occupied_high=high, drift=0.0)


class Output:
    """Room for a block of verdicts, and for at least one frame's components and notes.

    Fitting gives other `weights` for the linker, and room to keep the `pairs` that it scores.
    """

    def __init__(
        self, tracks: int, weights: dict[str, memory.Floats] | None = None, pairs: int = 1
    ) -> None:
        self.tracks = tracks
        self.verdicts = np.zeros(memory.LONGEST_BLOCK, memory.VERDICT)
        self.components = np.zeros(tracks + _SPARE, memory.COMPONENT)
        self.notes = np.zeros(NOTES_A_TRACK * tracks + _SPARE // 8, memory.NOTE)
        self.linker, self.pairs = new_linker(weights), np.zeros(pairs, PAIR)
        self._hills = np.zeros(_MOST_HILLS + 2, memory.HILL)
        self._bins, self._cut_hills = 0, self._hills
        self._verdict_bytes = self.verdicts.view(np.uint8).data
        self._first_verdict = self._verdict_bytes[: VERDICT.size]
        self._component_bytes = self.components.view(np.uint8).data
        self._note_bytes = self.notes.view(np.uint8).data

    def hills(self, bins: int) -> memory.Records:
        """Room for the hills of a frame of this size, and no more."""
        if bins != self._bins:
            self._bins, self._cut_hills = bins, self._hills[: bins + 4]
        return self._cut_hills

    def read_into(self, findings: Findings, frames: int, components: int) -> None:
        """Append what one call of the compiled pass wrote."""
        findings.verdicts += self._verdict_bytes[: VERDICT.size * frames]
        findings.components += self._component_bytes[: COMPONENT.size * components]

    def read_estimate(self, components: int) -> Estimate:
        """The estimate of the one frame that the compiled pass was given."""
        return read_estimates(
            self._first_verdict, self._component_bytes[: COMPONENT.size * components]
        )[0]

    def read_notes(self, count: int, first_bin: int) -> list[Note]:
        """The notes that were written, with their places in the whole frame."""
        written = self.notes[:count]
        for name in ("low", "high", "centre", "occupied_low", "occupied_high") if first_bin else ():
            written[name] += first_bin
        notes = map(Note._make, _NOTE.iter_unpack(self._note_bytes[: _NOTE.size * count]))
        return list(map(_within_range, notes))


_own = threading.local()


def output_for(model: Model) -> Output:
    """This thread's buffers. Each call's answers are copied out, so its detectors can share."""
    output: Output | None = getattr(_own, "output", None)
    if output is None or output.tracks < model.tracks.size:
        output = _own.output = Output(model.tracks.size)
    return output


@contextmanager
def used(output: Output) -> Iterator[None]:
    """Have this thread's detectors write to other buffers, as fitting the linker needs."""
    _own.output = output
    try:
        yield
    finally:
        del _own.output
