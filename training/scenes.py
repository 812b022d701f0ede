"""Random scenes as frames, with the transmission that each cell belongs to."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from streamdsdt import FrontEnd
from training.air import Air
from training.receiver import (
    Receiver,
    Reception,
    cheap_mixer,
    draw_receiver,
    eight_bits,
    reference_spurs,
    resampler,
)
from training.sweeps import Sweeps
from training.traffic import Traffic
from training.waveforms import spread

# How often each style is drawn, and the share of those that are audio.
STYLES = {
    "devices": (56, 0),
    "mixture": (14, 0.1),
    "calls": (5, 0.1),
    "speech": (7, 0.3),
    "carriers": (3, 0.05),
    "decoys": (7, 0),
    "close_up": (19, 0.35),
    "sound_file": (5, 1),
    "telemetry": (17, 0.3),
    "morse": (5, 0.8),
    "packets": (7, 0.6),
    "shared_band": (6, 0),
    "raster": (21, 0.05),
    "weak_signal_band": (21, 0.85),
    "chords": (7, 0.9),
    "dialling": (10, 0.9),
    "hopper": (3, 0),
    "sounder": (10, 0.1),
    "turns": (5, 0),
    "sweeps": (12, 0),
    "channels": (19, 0),
    "combs": (8, 0),
}
_FAINTEST = 0.1  # of a cell's power, for a transmission to own it
_SSB_BINS = 120  # of the narrowest passband that holds a crowd
_STRONG = 100.0  # times the usual cell, under which a transmission leaves no copies to speak of
_DISTORTED = 4.0  # times its own power, from which what a transmission causes in a cell is a copy


class Scene(NamedTuple):
    """Frames by bins. `owners` numbers the transmissions from 1, and is negative for a copy."""

    style: str
    power: NDArray[np.float32]
    owners: NDArray[np.int16]
    spike: tuple[tuple[int, int], ...] = ()


def _label(air: Air, receiver: Receiver, heard: Reception, power: NDArray) -> NDArray[np.int16]:
    """Give each cell to the transmission whose absence would change it most.

    That names the sender of clipping copies, images and splatter too.
    """
    owners, most = np.zeros(power.shape, np.int16), _FAINTEST * power
    front_end = FrontEnd(air.fft, air.stride // air.fft, receiver.window)
    whole = receiver.convert(heard.antenna * heard.gain)
    for number, (begin, samples, _) in enumerate(heard.parts, 1):
        first, stop = begin // air.stride, -(-(begin + samples.size) // air.stride)
        span = slice(first * air.stride, stop * air.stride)
        own = np.zeros(span.stop - span.start, np.complex64)
        own[begin - span.start :][: samples.size] = samples
        own *= heard.gain[span]
        clean = effect = front_end.push(own.real * np.float32(2**0.5) if receiver.is_audio else own)
        if clean.max() > _STRONG * np.median(power[first:stop:4, ::8]):
            without = receiver.convert(heard.antenna[span] * heard.gain[span] - own)
            effect = front_end.push(whole[span] - without)
        wins = effect > most[first:stop]
        most[first:stop][wins] = effect[wins]
        owners[first:stop][wins] = np.where(
            effect[wins] > _DISTORTED * clean[wins], -number, number
        )
    return owners


def _set_up(rng: Generator, style: str, frames: int = 0) -> tuple[Air, Receiver]:
    is_audio = rng.random() < STYLES[style][1]
    fft = int(rng.choice([256, 512, 1024, 2048], p=[0.2, 0.45, 0.32, 0.03]))
    if is_audio or (style == "devices" and rng.random() < 0.6):
        fft = 1024
    average = int(rng.choice([1, 2, 4], p=[0.88, 0.06, 0.06]))
    frames = frames or int(rng.uniform(80, 200 if fft * average > 512 else 380))
    receiver = draw_receiver(rng, frames, is_audio)
    while style == "weak_signal_band" and np.ptp(receiver.passband) * fft < _SSB_BINS:
        receiver = draw_receiver(rng, frames, is_audio)
    if style == "sound_file":
        receiver.step, receiver.rail, receiver.pulled_from_db = 0, np.inf, np.inf
    if style == "devices" and rng.random() < 0.8:
        eight_bits(rng, receiver)
    if style == "devices" and rng.random() < 0.4:
        cheap_mixer(rng, receiver, fft)
    if style in ("calls", "close_up") and rng.random() < 0.3:
        reference_spurs(rng, receiver, fft)
    if (
        is_audio
        and style in ("close_up", "morse", "sound_file", "telemetry")
        and rng.random() < 0.4
    ):
        resampler(rng, receiver, fft)
    if style == "devices" and rng.random() < 0.25:  # a dongle's AGC
        receiver.pulled_from_db, receiver.recovery_frames = rng.uniform(8, 25), spread(rng, 0.1, 30)
    if (
        is_audio and style not in ("dialling", "sound_file") and rng.random() < 0.5
    ):  # a short-wave receiver's
        receiver.pulled_from_db, receiver.recovery_frames = rng.uniform(0, 8), spread(rng, 1, 30)
        if style == "close_up" and rng.random() < 0.4:  # into a sound card that clips its peaks
            receiver.rail = 10 ** ((receiver.pulled_from_db + rng.uniform(4, 12)) / 20)
    return Air(rng, fft, frames, average), receiver


def _received(style: str, air: Air, receiver: Receiver) -> Scene:
    heard = receiver.receive(air)
    front_end = FrontEnd(air.fft, air.stride // air.fft, receiver.window)
    power = front_end.push(heard.samples)
    return Scene(style, power, _label(air, receiver, heard, power), front_end.spike())


def draw_scene(seed: int, style: str | None = None) -> Scene:
    """A receiver and its traffic, all drawn from one seed."""
    rng = np.random.default_rng([seed, 1])
    weights = np.array([weight for weight, _ in STYLES.values()])
    style = style or str(rng.choice(list(STYLES), p=weights / weights.sum()))
    if style in ("sweeps", "channels", "combs"):
        sweeps = Sweeps(rng, int(rng.uniform(150, 800 if style == "sweeps" else 400)))
        getattr(sweeps, style)()
        return Scene(style, sweeps.receive(), sweeps.owners)
    air, receiver = _set_up(rng, style)
    traffic = Traffic(air, *(edge * air.fft for edge in receiver.passband))
    getattr(traffic, style)()
    if (style == "raster" and rng.random() < 0.5) or rng.random() < 0.1:
        traffic.raster() if rng.random() < 0.5 else traffic.mixture()
    if rng.random() < (0.7 if style == "devices" else 0.2):
        traffic.spurs(int(spread(rng, 1, 50 if style == "devices" else 12)))
    if rng.random() < (0.3 if style == "devices" else 0.03):
        traffic.humps()
    if rng.random() < 0.1:
        traffic.static()
    return _received(style, air, receiver)


def draw_empty_scene(seed: int, frames: int) -> Scene:
    """A receiver of IQ, audio or sweeps with nothing on the air."""
    rng = np.random.default_rng([seed, 2])
    style = str(rng.choice(["mixture", "chords", "sweeps"]))
    if style == "sweeps":
        sweeps = Sweeps(rng, frames)
        return Scene("sweeps", sweeps.receive(), sweeps.owners)
    air, receiver = _set_up(rng, style, frames)
    return _received("audio" if receiver.is_audio else "iq", air, receiver)
