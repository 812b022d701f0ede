"""Whatever legal frames a sensor sends, the detector keeps its promises.

STREAMDSDT_ODD_STREAMS sets how many streams are tried.
"""

import math
import os

import numpy as np
import pytest

from streamdsdt import Detector, load_detector, save_detector
from streamdsdt.core.memory import BROADBAND, END, START

STREAMS = int(os.environ.get("STREAMDSDT_ODD_STREAMS", "40"))
ONCE_BROKEN = (189, 292, 361)  # a restored model went its own way
DEAFENING = (116, 206)


def combs(rng, part):
    part[:, rng.integers(4) :: rng.integers(2, 20)] *= 10 ** rng.uniform(0, 6)


def chirps(rng, part):
    places = (rng.uniform(0, 50) + rng.normal(0, 3) * np.arange(len(part))).astype(int)
    part[np.arange(len(part)), places % part.shape[1]] += 10 ** rng.uniform(1, 5)


def steps(rng, part):
    low, high = np.sort(rng.integers(part.shape[1] + 1, size=2))
    part[:, low * rng.integers(2) : high] *= 10 ** rng.uniform(-6, 6)


def gain(rng, part):
    part *= 10 ** (rng.normal(0, 3) * np.linspace(rng.integers(2), 1, len(part))[:, None])


def specks(rng, part):
    part[rng.random(part.shape) < 10 ** rng.uniform(-3, -0.3)] += 10 ** rng.uniform(1, 6)


def holes(rng, part):
    share = rng.choice([0.01, 0.3, 0.95, 1])
    part[rng.random(part.shape) < share] = rng.choice([0, np.nan, np.inf])


def extremes(rng, part):
    part[rng.random(part.shape) < rng.choice([0.002, 0.1, 1])] *= rng.choice([1e-42, 1e-30, 3e38])


def repeats(rng, part):
    part[:] = part[0]


def rounded(rng, part):
    part[:] = np.round(part * rng.choice([0.5, 3]))


ODDITIES = combs, chirps, steps, gain, specks, holes, extremes, repeats, rounded


def in_scale(power, scale):
    with np.errstate(all="ignore"):
        if scale == "db":
            return (10 * np.log10(power)).astype(np.float32)
        values = {"amplitude": np.sqrt(power), "statistic": np.cbrt(power) - 1}.get(scale, power)
        return np.where(np.isinf(values), values, np.minimum(values, 3e38)).astype(np.float32)


def draw(seed):
    rng = np.random.default_rng(seed)
    bins, looks = int(2 ** rng.uniform(3, 10.5)), rng.choice([1, 1, 4, 100])
    scale = str(rng.choice(["power", "power", "amplitude", "db", "statistic"]))

    def noise(frames):
        return rng.standard_gamma(looks, (frames, bins)) / looks

    power = noise(rng.integers(20, 500))
    with np.errstate(all="ignore"):
        for _ in range(rng.integers(1, 12)):
            first = rng.integers(len(power)) * (rng.random() < 0.85)
            ODDITIES[rng.integers(len(ODDITIES))](rng, power[first:][: int(2 ** rng.uniform(0, 8))])
    low = int(rng.integers(bins))
    references = [np.ones((8, bins)), noise(16)]
    detector = Detector(
        scale,
        false_alarm=float(rng.choice([1e-6, 0.01, 0.01, 0.2])),
        rule=str(rng.choice(["guarded", "guarded", "guarded", "paper"])),
        seed=seed,
        ignore=(low, low + int(rng.integers(bins // 8)))
        if bins > 16 and rng.random() < 0.3
        else None,
        integrate=[None, None, True, False][rng.integers(4)],
        reference=in_scale(references[rng.integers(2)], scale) if rng.random() < 0.15 else None,
    )
    rules = [None, None, 1, 2][rng.integers(4)], [None, None, 0, 7][rng.integers(4)]
    hold = rng.choice([0, 0, 0.3])

    def follow(detector):
        detector.follow_events(*rules)
        detector.set_pace(0.01, hold)

    clean = noise(3001)
    tone = (
        next(
            each for each in (bins // 2, 1, bins - 2) if not low - 4 <= each <= low + bins // 8 + 4
        )
        if detector.ignore
        else bins // 2
    )
    clean[-1, tone] += 1e4
    return detector, follow, in_scale(power, scale), in_scale(clean, scale), tone


@pytest.mark.parametrize("seed", sorted({*range(STREAMS), *ONCE_BROKEN, *DEAFENING}))
def test_an_odd_stream_breaks_no_promise(seed, tmp_path):
    detector, follow, odd, clean, tone = draw(seed)
    follow(detector)
    estimates = detector.process_many(odd)
    save_detector(detector, tmp_path / "model")
    restored = load_detector(tmp_path / "model")
    detector.end_events()
    notes = detector.take_notes()
    follow(detector)
    follow(restored)
    later = detector.process_many(clean)
    assert [each.order for each in restored.process_many(clean[:50])] == [
        each.order for each in later[:50]
    ]
    assert any(each.low_bin <= tone <= each.high_bin for each in later[-1].components)

    detector.end_events()
    notes += detector.take_notes()
    starts, ends = ([each.serial for each in notes if each.kind == kind] for kind in (START, END))
    assert len(set(ends)) == len(ends)
    assert set(starts) <= set(ends)
    assert all(each.kind in (START, END, BROADBAND) for each in notes)
    for note in notes:
        assert 0 < note.frames <= note.last_frame - note.first_frame + 1
        assert note.first_frame >= 0
        assert all(map(math.isfinite, note))
    for estimate in estimates:
        assert all(math.isfinite(each.snr_db) for each in estimate.components)
        assert math.isfinite(estimate.floor + estimate.step + estimate.dither)
