"""How well the detector's events fit the transmissions of a random scene."""

from typing import NamedTuple

import numpy as np

from streamdsdt import Detector
from streamdsdt.core.memory import END
from training.labels import owner_of_event
from training.scenes import Scene

_PLAIN_POWER, _PLAIN_CELLS = 30.0, 4  # times its frame's median, in so many cells


class Tally(NamedTuple):
    """Transmissions that must be found, those that were, and events that are one too many."""

    plain: int
    found: int
    spare: int

    @property
    def f1(self) -> float:
        whole = self.plain + self.found + self.spare
        return 2 * self.found / whole if whole else 1.0


def judge(scene: Scene) -> Tally:
    """An event is the transmission's that has most of its frames. Faint ones may be missed."""
    detector = Detector(seed=0, ignore=scene.spike)
    detector.follow_events()
    detector.process_many(scene.power)
    detector.end_events()
    senders = [
        owner_of_event(scene, each.first_frame, each.last_frame, each.low, each.high)[0]
        for each in detector.take_notes()
        if each.kind == END and not each.merged_into
    ]
    noise = np.maximum(np.median(scene.power, axis=1, keepdims=True), np.median(scene.power))
    cells = np.bincount(scene.owners[(scene.power > _PLAIN_POWER * noise) & (scene.owners > 0)])
    plain, heard = set(np.flatnonzero(cells >= _PLAIN_CELLS).tolist()), set(senders) - {0}
    return Tally(len(plain | heard), len(heard), len(senders) - len(heard))
