"""How far a hill stands over the noise, as the amplitude of one cell that is as unlikely."""

import math

from streamdsdt.core import memory
from streamdsdt.core.bits import summit
from streamdsdt.core.detect.claims import is_free, is_open_to
from streamdsdt.core.detect.extent import score_band
from streamdsdt.core.detect.leeway import floor_leeway, skirt_leeway
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import Floats, Record
from streamdsdt.core.noise.law import amplitude_of_height, is_linear

_DATING_GAIN = 1.25  # the most that fitting its start adds to a score; more would be a spike
_SURE_CONTRAST = 1.4  # times the least, which the errors of a short reference just reach


@lean
def heights_row(model: Record) -> int:
    """The row of this frame in dB over the baseline, with the usual spread in every bin."""
    return memory.SHARPENED if model["uneven"] else memory.RESIDUAL


@lean
def strongest_cell(model: Record, rows: Floats, hill: Record, index: int) -> tuple[int, float]:
    """The highest cell of a core in this frame, and its amplitude in units of the RMS noise."""
    heights = rows[heights_row(model), : model["bins"]]
    cell = summit(heights, hill["core_low"], hill["core_high"])
    if not is_open_to(rows[memory.OWNER, cell], index):
        cell = hill["peak"]  # a line that stands on the hill is no evidence of it
    height = heights[cell] - model["level"]
    return cell, amplitude_of_height(height, model["spread"], is_linear(model))


@lean
def weigh(
    model: Record,
    rows: Floats,
    hill: Record,
    sums: Floats,
    ticks: int,
    dated: float,
    region: tuple[int, int],
) -> None:
    """Take a hill's evidence from its best cell or from its sum, whichever is stronger.

    `sums` is the clipped mean of `ticks`, and `dated` the score since its likeliest start.
    `region` is all that is raised around the hill.
    """
    low, high, doubt = hill["core_low"], hill["core_high"], 1 + model["doubt"]
    misfit = floor_leeway(model, rows, low, high)
    cell, amplitude = strongest_cell(model, rows, hill, memory.NOBODY)
    amplitude *= is_free(rows, cell) / math.sqrt(skirt_leeway(model, rows, (cell, cell), region))
    sure = amplitude_of_height(model["sure_height"], model["spread"], is_linear(model))
    sure = max(sure, model["floor"]) * doubt * math.sqrt(misfit) / model["cooling"]
    hill["confirmed"], hill["amplitude"], hill["span"] = amplitude > sure, amplitude, 1
    if hill["level"] < model["rise_contrast"]:
        hill["confirmed"], hill["amplitude"] = False, 0.0
    elif model["integrate"]:
        score = score_band(model, sums, hill["low"], hill["high"], ticks)
        score = max(score, score_band(model, sums, low, high, ticks))
        skirt = skirt_leeway(model, rows, (low, high), region)
        excess = (1 + hill["level"]) / max(misfit, skirt) - 1
        score = min(max(score, dated), _DATING_GAIN * score) / doubt
        score *= excess / hill["level"]
        clear = excess > _SURE_CONTRAST * model["least_contrast"]
        hill["confirmed"] |= clear and score >= model["sure_score"]
        hill["amplitude"] = max(amplitude, model["floor"] * score / model["tile_score"])
        if ticks > 1 and amplitude < model["floor"]:
            hill["span"] = max(model["tick"] - hill["first"] + 1, 2)
