"""An async generator feeds the pipeline in your own loop: no socket, thread or signal handler."""

import asyncio

import numpy as np

from streamdsdt import Axis, Block, Config, Pipeline


async def acquire():
    rng, axis = np.random.default_rng(0), Axis.regular(start_hz=144e6, step_hz=1e3, bins=2000)
    for frame in range(100):
        power = rng.exponential(size=2000)
        power[800] += 300 * (40 <= frame < 60)
        yield Block(power, sensor="mast", axis=axis)
        await asyncio.sleep(0.001)


async def main():
    config = Config.from_dict({"detector": {"false_alarm": 0.0001, "seed": 0}})
    busy = [result async for result in Pipeline(config).stream(acquire()) if result.order]
    print(f"{busy[0].components[0].hz / 1e6} MHz in frames {busy[0].frame} to {busy[-1].frame}")


asyncio.run(main())
