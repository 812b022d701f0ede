"""The streaming detector."""

import copy
import math
import secrets
from collections.abc import Iterable, Mapping
from typing import Any, Self, TypeGuard, get_args

import numpy as np
from numpy.typing import ArrayLike
from river import base

from streamdsdt.core import frame_pass, memory
from streamdsdt.core.arguments import Ranges, as_array, check_setting
from streamdsdt.core.findings import Findings
from streamdsdt.core.frame_pass import run_frames
from streamdsdt.core.handover import hand_over
from streamdsdt.core.jit import Unchecked, announce_compilation
from streamdsdt.core.memory import Floats
from streamdsdt.core.migration import apply_any_version
from streamdsdt.core.model import Model, Settings
from streamdsdt.core.noise.decibels import has_negative, narrow
from streamdsdt.core.noise.reference import halve_reference
from streamdsdt.core.output import Note, Output, output_for
from streamdsdt.core.plateau import end_plateau
from streamdsdt.core.profile import Profile, draw_profile
from streamdsdt.core.snapshot import Snapshot, take_snapshot
from streamdsdt.errors import InputError, SettingsError
from streamdsdt.limits import check_bins
from streamdsdt.results import Estimate, Rule, Scale

_SETTINGS = ("scale", "false_alarm", "rule", "seed", "ignore", "integrate", "reference")
_run_frames = Unchecked(run_frames)
_LONGEST_HOLD = 2**40  # frames
_FLOAT32 = np.dtype(np.float32)
_DB_PER_DECADE = {"power": 10, "amplitude": 20}


class NegativeValuesError(InputError):
    """A frame of powers or amplitudes has negative values. Earlier frames gave `estimates`."""

    def __init__(self, message: str, estimates: Iterable[Estimate] = ()) -> None:
        super().__init__(message)
        self.estimates = list(estimates)


class Detector(base.Transformer):
    """Counts and locates the signals in each frame of a stream, at a set false-alarm rate.

    `false_alarm` and `ignore` can be set at any time, and the rest until the first frame.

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
        Inclusive ranges of bins to keep out of detection and learning, or one such range.
    integrate
        Whether to sum over width and time too. By default it does, except with the scale
        `statistic` or the rule `paper`.
    reference
        Frames of the same receiver without signals, which give the floor its shape.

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
        ignore: Iterable[tuple[int, int]] | tuple[int, int] | None = None,
        integrate: bool | None = None,
        reference: ArrayLike | None = None,
    ) -> None:
        self._model: Model | None = None
        self._notes: list[Note] | None = None
        self._event_rules: dict[str, float] = {"confirm": -1, "bridge": -1}
        self.scale = scale
        self.false_alarm = false_alarm
        self.rule = rule
        self.seed = seed
        self.ignore: Any = ignore
        self.integrate = integrate
        self.reference: Any = reference

    def __setattr__(self, name: str, value: Any) -> None:
        """Check a setting and put it into effect. One that is refused changes nothing."""
        if name == "reference":
            value = None if value is None else halve_reference(as_array(value), self.scale)
        elif name in _SETTINGS:
            value = check_setting(name, value)
        if name in _SETTINGS and self._model:
            if _is_same(value, getattr(self, name)):
                return
            self._change(self._model, name, value)
        elif name == "seed":
            self._key = secrets.randbits(64) if value is None else _mix(value)
        super().__setattr__(name, value)

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"false_alarm", "ignore"}

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """A detector with the same settings, and with `include_attributes` all that was learned."""
        if not include_attributes:
            return super().clone(new_params)
        clone = copy.deepcopy(self)
        for name, value in (new_params or {}).items():
            if name not in _SETTINGS:
                raise SettingsError(f"{name!r} is no setting; use one of {', '.join(_SETTINGS)}")
            setattr(clone, name, value)
        return clone

    def process(self, frame: ArrayLike) -> Estimate:
        """Estimate from what was learned so far, then learn from the frame."""
        model = self._model
        if model and model.started and not model.rescaled and _is_plain(frame, model.bins):
            output = output_for(model)
            done, written, _ = self._pass(model, output, frame[None])
            if done:
                return output.read_estimate(written)
        return self._run(frame, 1, Findings()).estimates()[0]

    def process_many(self, block: ArrayLike) -> list[Estimate]:
        """Process the rows of a block in order, releasing the GIL while frames are worked on."""
        return self._run(block, 2, Findings()).estimates()

    def process_into(self, findings: Findings, block: ArrayLike) -> None:
        """As `process_many`, but add the answers to `findings`, and make no objects of them."""
        self._run(block, 2, findings)

    def predict_one(self, x: ArrayLike | Mapping[Any, float]) -> int:
        """The order that `process` would give, without learning."""
        return self._twin().process(x).order  # type: ignore[arg-type]

    def learn_one(self, x: ArrayLike | Mapping[Any, float]) -> None:
        """Learn from a frame."""
        self._run(x, 1, Findings())

    def transform_one(self, x: ArrayLike | Mapping[Any, float]) -> dict[Any, Any]:
        """The order as a feature, for the next step of a river pipeline."""
        return {"order": self.predict_one(x)}

    def profile(self, frame: ArrayLike) -> Profile:
        """The frame, its mean noise and its threshold, for drawing. Nothing is learned."""
        detector = self
        if self._model is None or not self._model.started:
            detector = self._twin()
            detector.process(frame)
        frames, units = self._prepare(frame, 1)
        model = detector._model_for(frames.shape[1])
        return draw_profile(model, frames[0], 0.0 if units is None else self._unit_db(units[0]))

    @property
    def frames_seen(self) -> int:
        """How many frames it has had, which is the number of the next."""
        return int(self._model.state[0]["frames"]) if self._model else 0

    @property
    def is_followed(self) -> bool:
        """Whether it keeps notes of events."""
        return self._notes is not None

    def has_settings_of(self, other: "Detector") -> bool:
        """Whether another detector was made with the same arguments."""
        return all(_is_same(getattr(self, name), getattr(other, name)) for name in _SETTINGS)

    def follow_events(self, confirm: int | None = None, bridge: int | None = None) -> None:
        """Keep notes of events from now on, for `take_notes`. `Pipeline` makes events of them."""
        self.end_events()
        self._notes = []
        self._event_rules |= {
            "confirm": -1 if confirm is None else confirm,
            "bridge": -1 if bridge is None else bridge,
        }
        if self._model:
            self._model.set(**self._event_rules)

    def set_pace(self, frame_seconds: float, hold: float = 0.0) -> None:
        """Say how long a frame lasts, for the rules of events that go by seconds.

        Like bursts from one place are joined across pauses of up to `hold` seconds.
        """
        frames = min(math.ceil(hold / frame_seconds), _LONGEST_HOLD)
        self._event_rules |= {"frame_seconds": frame_seconds, "hold": frames}
        if self._model:
            self._model.set(**self._event_rules)

    def take_notes(self) -> list[Note]:
        """The starts and ends of events since the last call."""
        if not self._notes:
            return []
        notes, self._notes = self._notes, []
        return notes

    def measure_open(self) -> list[Note]:
        """The measurements so far of each event that has started and not ended."""
        if not (model := self._model):
            return []
        output = output_for(model)
        count = frame_pass.measure_open(model.state, model.tracks, output.linker, output.notes)
        return output.read_notes(count, model.span.start)

    def end_events(self) -> None:
        """End the open events, as at a gap in time. The signals' next frames start new ones."""
        if (model := self._model) and model.started:
            output = output_for(model)
            self._keep_notes(
                model,
                output,
                frame_pass.end_events(
                    model.state, model.rows, model.tracks, output.linker, output.pairs, output.notes
                ),
            )

    def take_repeats(self) -> int:
        """The longest run of frames that repeated the one before, since the last call."""
        return self._model.take_repeats() if self._model else 0

    def snapshot(self) -> Snapshot:
        """A copy of the settings and all that was learned, as plain values and arrays."""
        learned, arrays = take_snapshot(self._model) if self._model else (None, {})
        settings = self._get_params()
        if (reference := settings.pop("reference")) is not None:
            arrays["reference"] = np.array(reference)
        return Snapshot({"settings": settings, "key": self._key, "model": learned}, arrays)

    @classmethod
    def restore(cls, snapshot: Snapshot) -> "Detector":
        """A detector that goes on exactly as the one the snapshot was taken from."""
        detector = cls(**snapshot.values["settings"], reference=snapshot.arrays.get("reference"))
        detector._key = int(snapshot.values["key"])
        if (learned := snapshot.values["model"]) is not None:
            detector._model = detector._model_for(learned["bins"])
            apply_any_version(detector._model, learned, snapshot.arrays)
        return detector

    def _twin(self) -> "Detector":
        twin = copy.copy(self)
        twin._model, twin._notes = copy.deepcopy(self._model), None
        return twin

    def _change(self, model: Model, name: str, value: Any) -> None:
        if name == "false_alarm":
            model.set_false_alarm(value)
        elif name == "ignore":
            successor = self._new_model(model.bins, value)
            self.end_events()
            hand_over(model, successor)
            if successor.started:
                successor.set_false_alarm(self.false_alarm)  # it is shared among other bins now
            self._model = successor
        else:
            raise SettingsError(
                f"{name} cannot change once a detector has had frames; "
                f"clone({{{name!r}: ...}}) gives a new one"
            )

    def _model_for(self, bins: int) -> Model:
        if self._model is not None:
            if bins != self._model.bins:
                raise InputError(
                    f"this detector has learned frames of {self._model.bins} bins, not {bins}; "
                    "use another detector for another size"
                )
            return self._model
        check_bins(bins)
        if self.reference is not None and len(self.reference[0]) != bins:
            raise SettingsError(
                f"the reference has frames of {len(self.reference[0])} bins, and the input {bins}; "
                "record both with the same settings"
            )
        return self._new_model(bins, self.ignore)

    def _new_model(self, bins: int, ignore: Ranges | None) -> Model:
        paper, integrate = self.rule == "paper", self.integrate
        if integrate is None:
            integrate = not paper and self.scale != "statistic"
        scale = get_args(Scale).index(self.scale)
        model = Model(
            bins, Settings(scale, paper, integrate, self.false_alarm, self._key, ignore or ())
        )
        model.set(**self._event_rules)
        return model

    def _prepare(self, given: Any, dimensions: int) -> tuple[Floats, memory.Doubles | None]:
        """Frames by bins as contiguous read-only float32, and their units unless those are 1."""
        # One type, so one compilation.
        units = None
        frames = given if type(given) is np.ndarray else as_array(given)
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
            frames, each = np.empty(frames.shape, np.float32), np.empty(len(frames))
            units = each if narrow(doubles, self.scale != "db", frames, each) else None
        elif not ((flags := frames.flags).c_contiguous and flags.aligned):
            frames = np.require(frames, requirements=["C", "A"])
        frames.setflags(write=False)
        return frames, units

    def _unit_db(self, unit: float) -> float:
        return 0.0 if self.scale == "statistic" else _DB_PER_DECADE[self.scale] * math.log10(unit)

    def _run(self, given: Any, dimensions: int, findings: Findings) -> Findings:
        frames, units = self._prepare(given, dimensions)
        (count, bins), first = frames.shape, 0
        if not count:
            return findings
        model = self._model_for(bins)
        while first < count:
            output = output_for(model)
            batch = frames[first:] if first else frames
            if units is not None or model.rescaled:
                batch, model.rescaled = batch[:1], units is not None
                model.set(offset_db=0.0 if units is None else self._unit_db(units[first]))
            if not model.started:
                announce_compilation(run_frames)
                batch = batch[:1]
                if self.scale in _DB_PER_DECADE and has_negative(batch[0, model.span]):
                    raise self._negative(findings)
                model.start(batch[0], self.reference)
                self._model = model
            done, written, need = self._pass(model, output, batch)
            output.read_into(findings, done, written)
            first += done
            if need == frame_pass.NEGATIVE:
                raise self._negative(findings)
        return findings

    def _pass(self, model: Model, output: Output, frames: Floats) -> tuple[int, int, int]:
        """Call the compiled pass once, and give it what it needs to go on.

        Return how many verdicts and components are in the output, and that need.
        """
        done, written, notes, need = _run_frames.call(
            frames if _run_frames.is_typed else _read_only(frames),
            model.state,
            model.rows,
            model.tracks,
            output.hills(model.bins),
            output.linker,
            output.pairs,
            output.verdicts,
            output.components,
            output.notes,
        )
        if notes:
            self._keep_notes(model, output, notes)
        if need == frame_pass.REFRESH:
            model.refresh(_read_only(frames[done - 1]))
        elif need == frame_pass.NO_ROOM:
            model.make_room()
        elif need == frame_pass.PLATEAU:
            told = end_plateau(model)
            if self._notes is not None:
                self._notes += told
        return done, written, need

    def _keep_notes(self, model: Model, output: Output, count: int) -> None:
        if self._notes is not None:
            self._notes += output.read_notes(count, model.span.start)

    def _negative(self, findings: Findings) -> NegativeValuesError:
        return NegativeValuesError(
            f"a frame has negative values, which the scale {self.scale!r} cannot have; "
            "use the scale 'db' for decibels, or 'statistic' for signed values",
            findings.estimates(),
        )


def _is_plain(frame: object, bins: int) -> TypeGuard[Floats]:
    """Whether a frame can go to the compiled pass as it is."""
    return (
        type(frame) is np.ndarray
        and frame.dtype is _FLOAT32
        and frame.shape == (bins,)
        and (flags := frame.flags).c_contiguous
        and flags.aligned
    )


def _read_only(view: Floats) -> Floats:
    view.setflags(write=False)  # one type, so one compilation
    return view


def _mix(seed: int) -> int:
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


def _is_same(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, np.ndarray) and isinstance(theirs, np.ndarray):
        return np.array_equal(ours, theirs, equal_nan=True)
    return (ours is None) == (theirs is None) and bool(ours == theirs)
