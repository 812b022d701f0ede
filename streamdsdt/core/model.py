"""Everything a detector knows about frames of one size, and when to refresh it."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.memory import MISSING, PRESENT_ABOVE, Floats
from streamdsdt.core.noise import law, layout, rounding, sums
from streamdsdt.core.noise.baseline import GENTLE_DB, Baseline
from streamdsdt.core.noise.level import chunk_bins, measure
from streamdsdt.core.noise.persistence import judge_persistence
from streamdsdt.core.noise.receiver import MEMORY
from streamdsdt.core.noise.scallop import find_hop
from streamdsdt.core.noise.tail import SURE_RATE, Tail
from streamdsdt.core.noise.unevenness import STRETCHES, find_sharpness
from streamdsdt.core.noise.whitening import whiten
from streamdsdt.errors import SettingsError
from streamdsdt.limits import MIN_BINS

_TILE_SHARE = 0.1  # of the false alarms; theirs come in runs, so they get few
_TILES_A_BIN = 8  # that a frame completes, over all scales
_LEVEL_DOUBT_BINS = 6  # in a small frame a wide tile moves with the level's own error
_REFINED = 0.4  # the score that moving a tile's edges adds to noise
# Without a reference the floor is not known better than this, and with one, than that.
_LEAST_CONTRAST_DB, _REFERENCED_CONTRAST_DB = 0.5, 0.15
_LEAST_CONTRAST_SCORE = 0.2  # the same for the `statistic` scale
_FLOOR_ERRORS = 0.7  # of one bin's mean; so much of the floor's shape may still be unseen
_CAP_SCORE, _CAP_CONTRASTS = 2.8, 4.0  # one cell adds no more than this to a sum
_VISIBLE_SPREADS = 0.6  # single frames hardly show a lower bump, so it would only add false alarms
_KEPT_TILES = 1 / 16  # of those measured, when the tail starts anew
_GAIN_MEMORY = 50_000  # cells
_GAIN_RANGE = (0.5, 2.0)
_CROWDED = (0.55, 0.25)  # a band is crowded if its noise has less of the spread; the least believed
_LAG, _SMALL_DIFFERENCE = (
    4,
    (0.25, 0.43),
)  # a quantile of the differences, and its share of a spread
_SHORTEST_BLOCK, _FIRST_FRAMES = 3, 4
_SETTLED, _SETTLED_BLOCKS = 768, 2  # after so many frames, the floor is shaped every other block
_STILL_BLOCKS = 16  # and only this often while it fits the mean
_STEPPED = 2.0  # spreads; rounding this coarse leaves the noise no tail of its own
_LATE_FROM = 24  # frames
_YOUNG_FRAMES = 256  # after which a plateau that goes is taken for a passband whose gain has gone
_SKY_SHARE = 0.75  # of the band, which must be passband for a polynomial along it to be known
_SKY_DB, _MOST_SKY_GAIN, _SKY_BINS = 0.011, 0.6, 128  # in a frame; of a miss; the fewest to bend
# The padding keeps rows off each other's cache sets, and vector loops run on into it.
_ROW_ALIGNMENT, _ROW_PADDING = 16, 80
_FIRST_TRACKS = 32


class Settings(NamedTuple):
    """What a model is made with."""

    scale: int
    paper: bool
    integrate: bool
    false_alarm: float
    key: int
    ignore: tuple[tuple[int, int], ...]


class Model:
    """The learned noise and the tracks, in the memory that the compiled pass works on."""

    def __init__(self, bins: int, settings: Settings) -> None:
        watched = np.ones(bins, bool)
        for low, high in settings.ignore:
            watched[low : high + 1] = False
        if np.count_nonzero(watched) < MIN_BINS:
            raise SettingsError(
                f"only {np.count_nonzero(watched)} of {bins} bins are left to watch, and "
                f"{MIN_BINS} are needed; widen the band or ignore less"
            )
        first, last = np.flatnonzero(watched)[[0, -1]].tolist()
        self.bins, self.span = bins, slice(first, last + 1)
        self._watched = watched = watched[self.span]
        self.linear = settings.scale == memory.STATISTIC
        self.started = False
        self.rescaled = False  # whether the last frame came in a unit of its own
        width = -(-watched.size // _ROW_ALIGNMENT) * _ROW_ALIGNMENT + _ROW_PADDING
        self.rows = _aligned_rows(width)
        self.row(memory.BASELINE)[~watched] = -MISSING
        self.row(memory.SHARPNESS)[:] = watched
        self.tracks = np.zeros(_FIRST_TRACKS, memory.TRACK)
        self.stretches = np.zeros((2, STRETCHES))
        self.state = np.zeros(1, memory.STATE)
        self.set(scale=settings.scale, paper=settings.paper, integrate=settings.integrate)
        self.set(key=settings.key, first_bin=first, bins=watched.size, confirm=-1, bridge=-1)
        self.set(frame_bins=bins, links=settings.integrate or not self.linear, rise=memory.NOBODY)
        self.set(frame_seconds=memory.HUGE, passband_bins=watched.size)
        self.set(
            ignored=bins - int(np.count_nonzero(watched)), gain=1, roughest=1, novelty=1, cooling=1
        )
        real = bins % 2 == 1 and first < MIN_BINS  # the FFT of real samples has an odd size
        self.baseline = Baseline(self.rows, watched.size, self.linear, real)
        self.tail = Tail(self.linear)
        self.set_false_alarm(settings.false_alarm)

    def row(self, row: int) -> Floats:
        """One per-bin array, over the watched span."""
        return self.rows[row, : self.span.stop - self.span.start]

    def set(self, **fields: float) -> None:
        """Write fields of the shared record."""
        model = self.state[0]
        for name, value in fields.items():
            model[name] = value

    def set_false_alarm(self, false_alarm: float) -> None:
        """Share the false alarms between cells and tiles, keeping all that was learned."""
        model, rate = self.state[0], -math.log1p(-false_alarm)
        share = _TILE_SHARE if model["integrate"] else 0.0
        self.tail.ask_for(rate * (1 - share))
        tiles = _TILES_A_BIN * int(model["bins"])
        alarm = -NormalDist().inv_cdf(rate * _TILE_SHARE / tiles)
        sure = -NormalDist().inv_cdf(SURE_RATE / tiles)
        self.set(
            alarm_rate=rate,
            tile_score=alarm + _REFINED / 2,
            sure_score=(max(sure, alarm) + _REFINED) * (1 + _LEVEL_DOUBT_BINS / model["bins"]),
        )
        self.publish()

    def make_room(self) -> None:
        """Have as many tracks as the last frame asked for, and some to spare."""
        tracks = np.zeros(
            max(2 * int(self.state[0]["most_tracks"]), self.tracks.size), memory.TRACK
        )
        tracks[: self.tracks.size] = self.tracks
        self.tracks = tracks

    def take_repeats(self) -> int:
        """The longest run of repeated frames since the last call."""
        longest = self.state["longest_repeat"]
        if count := int(longest[0]):
            longest[0] = 0
        return count

    def start(self, frame: Floats, reference: Floats | None) -> None:
        """Make a first model from one frame, unless that frame is blank."""
        model, scale = self.state[0], int(self.state[0]["scale"])
        residual, baseline = self.row(memory.RESIDUAL), self.row(memory.BASELINE)
        if whiten(frame[self.span], self.rows, scale)[1]:
            return
        if np.count_nonzero(residual > PRESENT_ABOVE) < MIN_BINS - 2:
            return
        quantum = self._find_quantum()
        least = max(quantum / 2, law.LEAST_SPREAD)
        spread = max(_first_spread(residual), least)
        self.set(quantum=quantum)
        self.tail.restart(spread, float(residual.size))
        self._learn_unevenness(residual)
        roughest = float(model["roughest"])
        if reference is None:  # this spread is only a guess, so allow for the roughest everywhere
            self.baseline.start(spread * roughest, 1.0)
        else:
            self._adopt(reference)
            whiten(frame[self.span], self.rows, scale)
        for again in (reference is None, False):
            self.row(memory.AVOIDED)[:] = self.row(memory.EXCLUDED)
            heights = residual - baseline * (residual > PRESENT_ABOVE) * (reference is None)
            self.tail.restart(spread, self.baseline.noise_bins)
            self.publish()
            level, measured = measure(
                model,
                heights,
                self.row(memory.AVOIDED),
                float(MISSING / 100),
                self.row(memory.FINE),
            )
            spread = max(measured, least)
            if again:
                self.baseline.start(spread, roughest)
        self.tail.restart(spread, self.baseline.noise_bins)
        self.row(memory.MEAN)[:] = self.baseline.floor
        self.set(level=level, calm_level=level)
        self._lay_out()
        self.started = True
        self.publish()

    def refresh(self, last_frame: Floats) -> None:
        """Learn from the block of frames that the compiled pass has summed."""
        model, tail = self.state[0], self.tail
        frames = int(model["block_frames"])
        spreads, peaks = np.sort(model["spreads"][:frames]), model["peak_counts"][:frames]
        spread = float(spreads[frames // 2])
        novelty, own_spread = judge_persistence(self.state, spread)
        if own_spread < _CROWDED[0] * spread:
            spread = max(own_spread, _CROWDED[1] * spread)
        tail.novelty = novelty
        learned, threshold = int(model["floor_frames"]), tail.threshold
        roughest = spread * float(model["roughest"])
        is_new = not learned or self._learn_floor(learned, roughest, last_frame)
        histogram, variance = model["histogram"], law.cell_variance(tail.spread, self.linear)
        if tail.learn(
            spreads, peaks, histogram, float(model["calm_frames"]), self.baseline.noise_bins
        ):
            # How a window ties bins together takes long to measure, and has hardly changed.
            growth = law.cell_variance(tail.spread, self.linear) / variance
            model["shortfall"][:] *= _KEPT_TILES * growth
            model["tiles"][:] *= _KEPT_TILES
            self._forget_sums()
        histogram[:] = 0
        cells = max(float(model["unclaimed_cells"] + model["gain_cells"]), 1.0)
        gain = model["gain"] * (1 - model["unclaimed_sum"] / cells)
        gain = min(max(gain, _GAIN_RANGE[0]), _GAIN_RANGE[1])
        self.set(gain=gain, gain_cells=min(cells / 2, _GAIN_MEMORY), novelty=novelty)
        if model["learned"] > _YOUNG_FRAMES:
            self.set(plateau_db=0)
        self.set(block_frames=0, floor_frames=0, calm_frames=0, unclaimed_sum=0, unclaimed_cells=0)
        # While floor and tail stand, the rest changes too slowly to be worth working out again.
        if is_new or tail.threshold != threshold or frames < memory.LONGEST_BLOCK:
            self.publish()

    def publish(self) -> None:
        """Hand what was learned to the compiled pass."""
        model, tail = self.state[0], self.tail
        learned = int(model["learned"] - model["block_frames"])
        error = self.baseline.error(tail.spread, tail.novelty)
        variance = law.cell_variance(tail.spread, self.linear)
        if model["referenced"]:
            error = float(model["reference_error"])
            contrast_db = max(_REFERENCED_CONTRAST_DB, error)
        else:
            contrast_db = max(_LEAST_CONTRAST_DB, _FLOOR_ERRORS * error)
        floor_variance = variance * (error / tail.spread) ** 2
        tail.is_stepped = model["quantum"] > _STEPPED * tail.spread
        if tail.is_stepped:  # the next step up is no signal, in however many cells
            contrast_db = max(contrast_db, _STEPPED * float(model["quantum"]))
        contrast = math.expm1(min(contrast_db, law.LARGEST_DB) / law.DB_PER_E)
        least = contrast_db / (1 + learned)  # one trace cannot tell a fainter peak from ripple
        if self.linear:
            contrast = law.POWER_PER_SCORE * max(_LEAST_CONTRAST_SCORE, _FLOOR_ERRORS * error)
            least = 0.0
        lift = rounding.allowance(float(model["quantum"]), tail.spacing)
        independent = tail.noise_bins * (1 + tail.age * tail.novelty)
        # Blocks grow with the younger of tail and floor, as each teaches them less.
        youth = int(min(tail.age, self.baseline.weight))
        shortest = 1 if learned < _FIRST_FRAMES else _SHORTEST_BLOCK
        longest = memory.LONGEST_BLOCK if tail.age > _SETTLED else memory.YOUNG_BLOCK
        self.set(
            due=min(max(youth // 2, shortest), longest),
            spread=tail.spread,
            spread_error=tail.spread_error,
            noise_bins=tail.noise_bins,
            floor_db=self.baseline.unit_db,
            peak_height=tail.peak_height,
            cut_height=tail.cut_height,
            expected_peaks=tail.expected_peaks,
            fitted=tail.fitted,
            threshold=max(tail.threshold + lift, least),
            sure_height=max(tail.sure_height + lift, least, 0 if self.linear else contrast_db),
            spacing=tail.spacing,
            doubt=0.0 if tail.fitted else 2 / math.sqrt(independent),
            least_contrast=contrast,
            floor_variance=floor_variance,
            cap=max(law.mean_of_score(_CAP_SCORE, variance), 1 + _CAP_CONTRASTS * contrast),
        )
        sums.fit_variances(self.state)
        share = sums.variance_share(self.state, chunk_bins(int(model["bins"])))
        least = 0.0 if self.linear else _LEAST_CONTRAST_DB / 3
        self.set(chunk_error=max(tail.spread * math.sqrt(share), least))
        # The sky moves no faster than the faintest wide signal takes to be found.
        chunks = model["bins"] / chunk_bins(int(model["bins"]))
        steadiness = chunks * (_SKY_DB / tail.spread) ** 2 / share * tail.novelty
        seen = model["passband_bins"] >= max(_SKY_BINS, _SKY_SHARE * model["bins"])
        moves = seen and not (self.linear or model["referenced"])
        least = tail.novelty / (2 * MEMORY)  # which takes up the lag of the floor's own mean
        self.set(sky_gain=min(max(steadiness, least), _MOST_SKY_GAIN) * moves)

    def forget_floor(self, gone: slice) -> None:
        """Learn some bins anew, from the floor on their sides, and the tail that they taught."""
        self.baseline.forget(gone)
        self.tail.restart(self.tail.spread, self.baseline.noise_bins)
        self.state[0]["histogram"] = 0
        self.row(memory.AVOIDED)[gone] = self.row(memory.EXCLUDED)[gone]
        self._forget_sums()
        self._lay_out()
        self.set(plateau_db=0)
        self.publish()
        self.set(due=min(self.state[0]["block_frames"] + _SHORTEST_BLOCK, memory.LONGEST_BLOCK))

    def _lay_out(self) -> None:
        model = self.state[0]
        if not (self.linear or model["referenced"]):
            layout.find_stopband(model, self.rows, self.baseline.passband_db)
            if not model["learned"] or model["plateau_db"]:  # it must have been there all along
                layout.find_plateau(
                    model, self.baseline.floor, self.tail.spread, self.baseline.real
                )

    def _learn_floor(self, frames: int, spread: float, last_frame: Floats) -> bool:
        """Take a block into the mean; return whether it was time to shape the floor anew."""
        model, baseline, novelty = self.state[0], self.baseline, self.tail.novelty
        moved = bool(model["floor_moved"])
        settled = self.tail.age > _SETTLED and baseline.is_settled(novelty)
        block = model["learned"] // frames
        due = not settled or block % _STILL_BLOCKS == 0
        due = due or (block % _SETTLED_BLOCKS == 0 and baseline.has_drifted(spread, novelty))
        # The floor learns a block late, so that a faint signal is found before it is learned.
        past = None
        if due and min(self.tail.age, baseline.weight) > _LATE_FROM:
            past = baseline.steadied_mean(spread), baseline.error(spread, novelty)
        fixed = bool(model["referenced"])
        moved |= baseline.learn(frames, spread, novelty, int(model["learned"]), fixed)
        if model["floor_moved"]:
            baseline.hurry(max(frames - int(model["floor_moved"]), 1))
            self._forget_sums()
            self.set(floor_moved=False)
        if not (due or moved):
            return False
        if past is None or moved:
            past = baseline.steadied_mean(spread), baseline.error(spread, novelty)
        # What the receiver is like changes more slowly than its floor.
        if not settled or block % _STILL_BLOCKS == 0:
            whiten(last_frame[self.span], self.rows, int(model["scale"]))
            self.set(quantum=self._find_quantum())
            self._learn_unevenness(self.row(memory.RESIDUAL))
            self.set(hop=find_hop(*past))
        if not model["referenced"]:
            faintest = _VISIBLE_SPREADS * spread
            if model["integrate"] and not self.linear:
                faintest = min(faintest, _LEAST_CONTRAST_DB)
            before = baseline.floor.copy()
            baseline.reshape(*past, faintest, int(model["hop"]))
            if baseline.weight <= _LATE_FROM:
                self._whiten_past(baseline.floor - before)
            self._lay_out()
        return True

    def _whiten_past(self, rise_db: Floats) -> None:
        """Where a young floor was plainly too low, the past over it would pass for a signal."""
        risen = np.flatnonzero(rise_db > GENTLE_DB)
        self.rows[memory.BLOCKS : memory.KEPT, risen] *= np.exp(-rise_db[risen] / law.DB_PER_E)

    def _forget_sums(self) -> None:
        """Drop the long sums, which were taken over noise that is no longer believed."""
        for j in range(memory.DURATIONS - 1):
            self.row(memory.BLOCKS + j)[:] = 1 << j
        self.set(known_since=self.state[0]["tick"])

    def _adopt(self, reference: Floats) -> None:
        """Take the floor from two halves of a reference, whose difference shows their error."""
        halves = []
        for half in reference:
            whiten(half[self.span], self.rows, int(self.state[0]["scale"]))
            halves.append(self.row(memory.RESIDUAL).copy())
        present = np.minimum(*halves) > PRESENT_ABOVE
        if np.count_nonzero(present) < MIN_BINS - 2:
            raise SettingsError("the reference has no usable values in the bins that are watched")
        mean = np.where(present, (halves[0] + halves[1]) / 2, MISSING)
        error = float(np.std((halves[0] - halves[1])[present])) / 2 or _first_spread(mean)
        error = max(error, law.LEAST_SPREAD)
        self.baseline.adopt(mean, error)
        self.set(referenced=True, reference_error=error)

    def _learn_unevenness(self, heights: Floats) -> None:
        sharpness = None
        if self.state[0]["quantum"] < self.tail.spread:  # else most differences are just 0
            sharpness = find_sharpness(heights, self.row(memory.AVOIDED), self.stretches)
        if sharpness is not None or self.state[0]["uneven"]:
            self.row(memory.SHARPNESS)[:] = self._watched * (1 if sharpness is None else sharpness)
            self.set(uneven=sharpness is not None)
        self.set(roughest=1.0 if sharpness is None else 1 / sharpness.min())

    def _find_quantum(self) -> float:
        if self.linear:
            return 0.0
        return rounding.find_quantum(self.row(memory.RESIDUAL), self.row(memory.BASELINE))


def _aligned_rows(width: int) -> Floats:
    """Rows that start on a cache line, so that no vector of them straddles two."""
    room = np.zeros(memory.ROWS * width + _ROW_ALIGNMENT, np.float32)
    start = -room.ctypes.data // room.itemsize % _ROW_ALIGNMENT
    return room[start : start + memory.ROWS * width].reshape(memory.ROWS, width)


def _first_spread(frame: Floats) -> float:
    """The spread of a frame's noise. Signals only add large differences, so small ones show it."""
    values = frame[frame > PRESENT_ABOVE]
    lag = min(_LAG, values.size // 2)
    distances = np.sort(np.abs(values[lag:] - values[:-lag]))
    quantile, share = _SMALL_DIFFERENCE
    return float(distances[int(quantile * distances.size)]) / share
