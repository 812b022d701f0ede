"""A river pipeline passes the order on to a drift detector, which says when the band gets busy."""

import numpy as np
from river import base, drift

from streamdsdt import Detector


class OrderDrift(base.Transformer):
    """River's drift detectors take a number, so this makes one a step of a pipeline."""

    def __init__(self):
        self.adwin = drift.ADWIN()

    def learn_one(self, x):
        self.adwin.update(x["order"])

    def transform_one(self, x):
        return x | {"drift": self.adwin.drift_detected}


model = Detector(seed=0) | OrderDrift()
rng = np.random.default_rng(0)
for frame in range(600):
    power = rng.exponential(size=1024)
    power[[100, 400, 650, 900] if frame >= 300 else [100]] += 200
    model.learn_one(power)
    if (features := model.transform_one(power))["drift"]:
        print(f"drift at frame {frame}: the order is now {features['order']}")
        break
