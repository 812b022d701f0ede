"""The streaming detector."""

import copy
import numbers
import secrets
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from river import base

from streamdsdt.core import law, memory
from streamdsdt.core.decibels import has_negative, narrow
from streamdsdt.core.frame_pass import run_frames
from streamdsdt.core.jit import announce_compilation
from streamdsdt.core.memory import Floats
from streamdsdt.core.model import Model
from streamdsdt.core.output import Output
from streamdsdt.core.snapshot import Snapshot, apply_snapshot, take_snapshot
from streamdsdt.errors import InputError, SettingsError
from streamdsdt.limits import check_bins, check_false_alarm
from streamdsdt.results import Estimate, Rule, Scale

_FLOAT32 = np.dtype(np.float32)


class NegativeValuesError(InputError):
    """A frame of powers or amplitudes has negative values. Earlier frames gave `estimates`."""

    def __init__(self, message: str, estimates: Iterable[Estimate] = ()) -> None:
        super().__init__(message)
        self.estimates = list(estimates)


class Profile(NamedTuple):
    """Per-bin curves under one frame, in dB (scores for `statistic`); NaN where there is none."""

    spectrum: Floats
    baseline: Floats
    threshold: Floats


class Detector(base.Transformer):
    """Counts and locates the signals in each frame of a stream, at a set false-alarm rate.

    Parameters
    ----------
    scale
        What the values are: `power`, `amplitude`, `db`, or `statistic` for signed, independent
        cells with additive noise.
    false_alarm
        The chance that a frame of noise alone gets an order above 0.
    rule
        `guarded`, or `paper` for the published rule.
    seed
        Makes the dithers repeatable.
    ignore
        Inclusive ranges of bins to keep out of detection and learning.

    Examples
    --------
    >>> frame = np.random.default_rng(0).exponential(size=1024)
    >>> frame[[200, 700]] += 100
    >>> [component.bin for component in Detector(seed=1).process(frame).components]
    [200, 700]
    """

    def __init__(
        self,
        scale: Scale = "power",
        false_alarm: float = 0.01,
        rule: Rule = "guarded",
        seed: int | None = None,
        ignore: Iterable[tuple[int, int]] | None = None,
    ) -> None:
        for name, value, choices in (("scale", scale, Scale), ("rule", rule, Rule)):
            if value not in get_args(choices):
                listed = ", ".join(get_args(choices))
                raise SettingsError(f"{name} must be one of {listed}, not {value!r}")
        check_false_alarm(false_alarm)
        if seed is not None and not (isinstance(seed, numbers.Integral) and seed >= 0):
            raise SettingsError(f"seed must be a whole number from 0 up, not {seed!r}")
        self.scale = scale
        self.false_alarm = float(false_alarm)
        self.rule = rule
        self.seed = None if seed is None else int(seed)
        ranges = tuple((int(low), int(high)) for low, high in (() if ignore is None else ignore))
        self.ignore = ranges or None  # river cannot clone an empty tuple
        if not all(0 <= low <= high for low, high in ranges):
            raise SettingsError(f"ignore needs ranges with 0 <= low <= high, not {self.ignore}")
        self._key = secrets.randbits(64) if seed is None else _mix(int(seed))
        self._model: Model | None = None
        self._output: Output | None = None

    def process(self, frame: ArrayLike) -> Estimate:
        """Estimate from what was learned so far, then learn from the frame."""
        return self._run(self._prepare(frame, 1), True)[0]

    def process_many(self, block: ArrayLike) -> list[Estimate]:
        """Process the rows of a block in order, releasing the GIL while frames are worked on."""
        return self._run(self._prepare(block, 2), True)

    def predict_one(self, x: ArrayLike | Mapping[Any, float]) -> int:
        """The order that `process` would give, without learning."""
        return self._peek(x)[1].order

    def learn_one(self, x: ArrayLike | Mapping[Any, float]) -> None:
        """Learn from a frame."""
        self._run(self._prepare(x, 1), True)

    def transform_one(self, x: ArrayLike | Mapping[Any, float]) -> dict[Any, Any]:
        """The order as a feature, for the next step of a river pipeline."""
        return {"order": self.predict_one(x)}

    def profile(self, frame: ArrayLike) -> Profile:
        """The frame, its mean noise and its threshold, for drawing. Nothing is learned."""
        model, estimate = self._peek(frame)
        spread, level = float(model.state[0]["spread"]), float(model.state[0]["level"])
        residual, baseline = model.row(memory.RESIDUAL), model.row(memory.BASELINE)
        noise = np.where(np.abs(baseline) + abs(level) < 1e8, baseline + level, np.nan)
        curves = np.full((3, model.bins), np.nan, np.float32)
        curves[:, model.span] = (
            np.where(residual > memory.PRESENT_ABOVE, residual + baseline, np.nan),
            noise + law.mean_power_height(spread, model.linear),
            noise
            + law.height_of_amplitude(estimate.floor + estimate.step / 2, spread, model.linear),
        )
        return Profile(*curves)

    def snapshot(self) -> Snapshot:
        """A copy of the settings and all that was learned, as plain values and arrays."""
        learned, arrays = take_snapshot(self._model) if self._model else (None, {})
        return Snapshot(
            {"settings": self._get_params(), "key": self._key, "model": learned}, arrays
        )

    @classmethod
    def restore(cls, snapshot: Snapshot) -> "Detector":
        """A detector that goes on exactly as the one the snapshot was taken from."""
        detector = cls(**snapshot.values["settings"])
        detector._key = int(snapshot.values["key"])
        if (learned := snapshot.values["model"]) is not None:
            detector._model = detector._new_model(learned["bins"])
            apply_snapshot(detector._model, learned, snapshot.arrays)
        return detector

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_output": None}

    def _new_model(self, bins: int) -> Model:
        check_bins(bins)
        self._output = None
        scale = get_args(Scale).index(self.scale)
        return Model(
            bins, scale, self.rule == "paper", self.false_alarm, self._key, self.ignore or ()
        )

    def _peek(self, frame: Any) -> tuple[Model, Estimate]:
        started = self._model is not None and self._model.started
        detector = self if started else copy.deepcopy(self)
        estimate = detector._run(detector._prepare(frame, 1), False)[0]
        assert detector._model is not None
        return detector._model, estimate

    def _prepare(self, given: Any, dimensions: int) -> Floats:
        """Frames by bins, as contiguous read-only float32: one type, so one compilation."""
        frames = given if type(given) is np.ndarray else _as_array(given)
        if frames.ndim != dimensions:
            wanted = "a frame must be 1-D" if dimensions == 1 else "a block must be frames by bins"
            if dimensions == 1 or frames.shape != (0,):
                raise InputError(f"{wanted}, not of shape {frames.shape}")
            frames = frames.reshape(0, 0)
        frames = frames[None] if dimensions == 1 else frames[:]
        if frames.dtype != _FLOAT32:
            if frames.dtype.kind not in "fiub":
                cure = "; pass abs(x)**2" if frames.dtype.kind == "c" else ""
                raise InputError(f"a frame must hold real numbers, not {frames.dtype}{cure}")
            doubles = np.ascontiguousarray(frames, np.float64)
            doubles.setflags(write=False)
            frames = narrow(doubles, self.scale != "db")
        elif not frames.flags.carray:
            frames = np.require(frames, requirements=["C", "A"])
        frames.setflags(write=False)
        return frames

    def _run(self, frames: Floats, learn: bool) -> list[Estimate]:
        estimates: list[Estimate] = []
        left, bins = frames.shape
        if not left:
            return estimates
        model = self._model or self._new_model(bins)
        if bins != model.bins:
            raise InputError(
                f"this detector has learned frames of {model.bins} bins, not {bins}; "
                "use another detector for another size"
            )
        output = self._output = self._output or Output(bins)
        while left:
            batch = frames
            if not model.started:
                announce_compilation(run_frames)
                batch = frames[:1]
                if self.scale in ("power", "amplitude") and has_negative(batch[0, model.span]):
                    raise self._negative(estimates)
                self._model = model
                model.start(frames[0])
            done, written, due = run_frames(
                batch,
                learn,
                model.state,
                model.planes,
                model.log,
                output.verdicts,
                output.components,
            )
            if not done:
                raise self._negative(estimates)
            output.read_into(estimates, done, written)
            if due:
                model.refresh(frames[done - 1])
            left -= done
            if left:
                frames = frames[done:]
        return estimates

    def _negative(self, estimates: list[Estimate]) -> NegativeValuesError:
        return NegativeValuesError(
            f"a frame has negative values, which the scale {self.scale!r} cannot have; "
            "use the scale 'db' for decibels, or 'statistic' for signed values",
            estimates,
        )


def _mix(seed: int) -> int:
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


def _as_array(given: Any) -> NDArray[Any]:
    if isinstance(given, Mapping):  # river's features, in the order of their keys
        given = [given[key] for key in sorted(given)]
    if isinstance(given, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(given), np.nan, given.data)
    try:
        array = np.asarray(given)
        return array.astype(np.float64) if array.dtype == object and array.ndim else array
    except (TypeError, ValueError) as error:
        raise InputError(f"a frame must hold real numbers in rows of one length: {error}") from None
