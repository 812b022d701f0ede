"""The curves under one frame, for drawing."""

from typing import NamedTuple

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.memory import PRESENT_ABOVE, Floats
from streamdsdt.core.model import Model
from streamdsdt.core.noise import law
from streamdsdt.core.noise.guard import choose_grid
from streamdsdt.core.noise.level import measure
from streamdsdt.core.noise.whitening import whiten


class Profile(NamedTuple):
    """Per-bin curves under one frame, in dB (scores for `statistic`); NaN where there is none."""

    spectrum: Floats
    baseline: Floats
    threshold: Floats


def draw_profile(model: Model, frame: Floats, unit_db: float) -> Profile:
    """The frame, its mean noise and the threshold for one cell. Only scratch memory is written."""
    state, usual = model.state[0], model.tail.spread
    residual, baseline = model.row(memory.RESIDUAL), model.row(memory.BASELINE)
    blank = whiten(frame[model.span], model.rows, int(state["scale"]))[1]
    level, spread = float(memory.MISSING), usual
    for mask in () if blank else (memory.AVOIDED, memory.EXCLUDED):
        if level < PRESENT_ABOVE:
            start, scratch = float(state["level"]), model.row(memory.FINE)
            level, spread = measure(state, residual, model.row(mask), start, scratch)
    floor, step, _ = choose_grid(state, spread, 0.0)
    height = law.height_of_amplitude(floor + step / 2, usual, model.linear)
    known = (np.abs(baseline) < -PRESENT_ABOVE) & (level > PRESENT_ABOVE)
    noise = np.where(known, baseline + model.row(memory.LIFT) + level, np.nan)
    curves = np.full((len(Profile._fields), model.bins), np.nan, np.float32)
    curves[:, model.span] = (
        np.where(residual > PRESENT_ABOVE, residual + baseline, np.nan),
        noise + law.mean_power_height(usual, model.linear),
        noise + height / np.maximum(model.row(memory.SHARPNESS), memory.TINY),
    )
    return Profile(*(curves + np.float32(unit_db)))
