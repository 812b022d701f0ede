"""An instrument added by entry point.

pip install ./examples/plugin
streamdsdt serve examples/plugin/beacon.toml
"""

import time

import numpy as np

from streamdsdt import Axis, Block


def beacon(settings, config):
    """A source is anything that yields blocks. A blocking one gets a thread of its own."""
    rng, axis = np.random.default_rng(0), Axis.regular(start_hz=14e6, step_hz=100, bins=2048)
    for _ in range(settings.options.get("sweeps", 10)):
        dbm = -110 + rng.normal(size=2048)  # read your instrument here
        dbm[1000] = -80
        yield Block(
            dbm, sensor=settings.sensor or "beacon", times=[time.time()], scale="db", axis=axis
        )
