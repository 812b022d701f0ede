from dataclasses import replace

from streamdsdt import Detector
from streamdsdt.drivers.demo import FAINT, GRACE_FRAMES, RECEIVER, Score
from support import share

CARRIER = (140, 140)


def test_only_the_faint_signal_gets_time_and_only_after_a_change():
    def wrong_frames(late, lingering, carrier_late=0):
        score, wrong = Score(), []
        for frame in range(150):
            truth = [CARRIER] * (frame >= 20) + [FAINT.extent] * (20 <= frame < 80)
            peaks = [140] * (frame >= 20 + carrier_late)
            peaks += [520] * (20 + late <= frame < 80 + lingering)
            wrong += [] if score.judge(truth, peaks) else [frame]
        assert (score.faint_starts, score.delays, score.right) == (1, [late], 150 - len(wrong))
        return wrong

    assert wrong_frames(GRACE_FRAMES, GRACE_FRAMES) == []
    assert wrong_frames(GRACE_FRAMES + 1, GRACE_FRAMES + 1) == [
        20 + GRACE_FRAMES,
        80 + GRACE_FRAMES,
    ]
    assert wrong_frames(0, 0, carrier_late=1) == [20]


def test_the_faint_signal_takes_integration_to_find():
    moments = list(replace(RECEIVER, gain_db=lambda frame: 0.0).run(250, seed=0))

    def found(detector):
        components = [detector.process(moment.power).components for moment in moments]
        low, high = FAINT.extent
        return [[each for each in own if low <= each.bin <= high] for own in components[90:200]]

    assert share(map(bool, found(Detector(seed=0, integrate=False)))) < 0.05
    assert share(len(own) == 1 and own[0].frames > 1 for own in found(Detector(seed=0))) > 0.8
