"""A made-up receiver that steps over a range."""

import numpy as np

from streamdsdt import Axis, Block, Config, Pipeline
from streamdsdt.events import EventFinder
from streamdsdt.events.emitters import Emitters
from streamdsdt.web.report import Report

START_HZ, STEP_HZ = 430e6, 1e3
MIDNIGHT = 1_767_225_600  # 2026-01-01 UTC


def sweep(
    signals,
    starts=(0, 200, 400),
    bins=256,
    sweeps=30,
    dwell=4,
    seconds=0.01,
    spike=False,
    sensor="roof",
):
    """Blocks of tunings that begin at some bins of one grid.

    A signal is its first bin, last bin, power in a bin, and the sweeps that it is on in.
    """
    rng, frame = np.random.default_rng(0), 0
    for number in range(sweeps):
        band = np.ones(max(starts) + bins)
        for low, high, power, on in signals:
            band[low : high + 1] += power * (number in on)
        for start in starts:
            values = band[start : start + bins] * rng.standard_gamma(16, (dwell, bins)) / 16
            values[:, bins // 2] += 1e4 * spike
            yield Block(
                values,
                sensor=sensor,
                times=MIDNIGHT + seconds * (frame + np.arange(dwell)),
                axis=Axis.regular(START_HZ + STEP_HZ * start, STEP_HZ, bins),
                spike=((bins // 2, bins // 2),) if spike else (),
            )
            frame += dwell


def gather(blocks, channels=(), listeners=()):
    """The emitters and the report of some blocks."""
    config = Config.from_dict({"detector": {"seed": 0, "false_alarm": 1e-4}})
    emitters = Emitters(channels)
    report = Report(config, emitters)
    finder = EventFinder(config.events, [*listeners, emitters.add])
    pipeline = Pipeline(config, [emitters, report, finder])
    for block in blocks:
        pipeline.process(block)
    pipeline.close()
    return emitters, report
