"""Baseband waveforms. Widths are in bins of an FFT, and durations in its segments."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import fft, ndimage

Samples = NDArray[Any]
_SMOOTH = 8  # points to a cycle, from which a slow signal is interpolated


class Waveform(NamedTuple):
    """The band that a modulation fills, and a maker of samples at any power.

    The maker takes a generator, the number of samples and the FFT's size. `modulation` is the
    name that the product should give it, if any.
    """

    width: float
    make: Callable[[Generator, int, int], Samples]
    modulation: str | None = None


def spread(rng: Generator, low: float, high: float) -> float:
    """A number that is as likely in any octave between two bounds."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def white(rng: Generator, count: int) -> Samples:
    """Complex Gaussian noise of power 1."""
    return (rng.standard_normal(2 * count, np.float32) * np.float32(0.5**0.5)).view(np.complex64)


def phasor(turns: Samples) -> Samples:
    """Unit samples at these phases. Single precision is several times faster."""
    angle = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    samples = np.empty(angle.size, np.complex64)
    samples.real, samples.imag = np.cos(angle), np.sin(angle)
    return samples


def turned(bins: Samples, size: int) -> Samples:
    """A carrier that is at these frequencies, with no jump in phase."""
    return phasor(np.cumsum(bins, dtype=np.float64) / size)


def filtered(samples: Samples, response: Callable[[Samples], Samples]) -> Samples:
    """Samples through a filter, whose amplitude is given for cycles a sample."""
    size = fft.next_fast_len(samples.size)
    gain = response(fft.fftfreq(size).astype(np.float32)).astype(np.float32)
    return fft.ifft(fft.fft(samples.astype(np.complex64), size) * gain)[: samples.size]


def band_noise(rng: Generator, count: int, size: int, low: float, high: float) -> Samples:
    """Complex Gaussian noise of power 1 between two distances from the centre."""
    step = max(int(size / high / _SMOOTH), 1)
    points = fft.next_fast_len(count // step + 4 * _SMOOTH)
    distance = np.abs(fft.fftfreq(points, step / size))
    noise = fft.ifft(white(rng, points) * (distance >= low) * (distance <= high))
    if step > 1:
        slopes = np.outer(np.diff(noise), np.arange(step, dtype=np.float32) / step)
        noise = (noise[:-1, None] + slopes).ravel()
    noise = noise[:count].astype(np.complex64)
    return noise / max(np.sqrt(np.mean(np.abs(noise) ** 2)), np.float32(1e-20))


def _held(symbols: Samples, rate: float, count: int, size: int) -> Samples:
    """Each symbol for as long as it lasts, at `rate` symbols a segment."""
    edges = np.minimum(np.ceil(np.arange(symbols.size + 1) * size / rate), count).astype(int)
    edges[-1] = count
    return np.repeat(symbols, np.diff(edges))


def _rounded(steps: Samples, sigma: float) -> Samples:
    """Steps with nearly Gaussian edges. Three box filters cost the same at any width."""
    steps = steps.astype(np.float32)
    for _ in range(3 if sigma >= 1 else 0):
        steps = ndimage.uniform_filter1d(steps, round(2 * sigma) | 1)
    return steps


def _syllables(rng: Generator, count: int, size: int, rate: float, least: float) -> Samples:
    loudness = np.abs(band_noise(rng, count, size, 0, rate))
    return np.clip(least + (1 - least) * loudness, 0, 1)


def _speech(rng: Generator, count: int, size: int, top: float, least: float) -> Samples:
    """Audio up to `top` bins whose loudness comes and goes, down to `least`; it peaks at 1."""
    loudness = _syllables(rng, count, size, 0.03, least)
    return np.tanh(0.8 * loudness * band_noise(rng, count, size, top / 10, top).real)


def _voiced(rng: Generator, count: int, size: int, top: float) -> Samples:
    """One side of a voice's spectrum: the harmonics of a gliding pitch, under moving formants."""
    pitch = top / rng.uniform(12, 26) * (1 + 0.12 * band_noise(rng, count, size, 0, 0.015).real)
    fundamental = turned(pitch, size)
    harmonic, voice = fundamental * fundamental, np.zeros(count, np.complex64)
    formant = (5 + 2 * band_noise(rng, count, size, 0, 0.02).real).astype(np.float32)
    for n in range(2, int(top / pitch.mean())):
        voice += harmonic * (0.1 + 1 / (1 + (n - formant) ** 2 / 4))
        harmonic = harmonic * fundamental
    voice *= _syllables(rng, count, size, 0.025, 0.05)
    return voice / max(np.abs(voice).max(), 1e-20)


def carrier() -> Waveform:
    """No modulation."""
    return Waveform(0, lambda rng, count, size: np.ones(count, np.complex64), "carrier")


def hiss(width: float) -> Waveform:
    """Noise in a band, as from a switching supply or a spread signal."""
    return Waveform(width, lambda rng, count, size: band_noise(rng, count, size, 0, width / 2))


def _linear(points: Samples, baud: float, roll_off: float) -> Waveform:
    def make(rng: Generator, count: int, size: int) -> Samples:
        # Symbols repeat in frequency at their rate, so one FFT of them gives any pulse shape.
        length = fft.next_fast_len(count)
        symbols = fft.fft(rng.choice(points, max(round(length * baud / size), 1)))
        reach = min(int(symbols.size * (1 + roll_off) / 2), (length - 1) // 2)
        lines, spectrum = np.arange(-reach, reach + 1), np.zeros(length, np.complex64)
        slope = (np.abs(lines) / symbols.size - (1 - roll_off) / 2) / roll_off
        spectrum[lines] = symbols[lines % symbols.size] * np.cos(np.pi / 2 * np.clip(slope, 0, 1))
        return fft.ifft(spectrum)[:count]

    return Waveform(baud * (1 + roll_off / 2), make, "psk")


def psk(baud: float, phases: int = 4, roll_off: float = 0.35) -> Waveform:
    """Phase-shift keying with root-raised-cosine pulses, at `baud` symbols a segment."""
    return _linear(np.exp(2j * np.pi * np.arange(phases) / phases), baud, roll_off)


def qam(baud: float, roll_off: float = 0.2) -> Waveform:
    """16-QAM with root-raised-cosine pulses."""
    levels = np.array([-3, -1, 1, 3])
    return _linear((levels[:, None] + 1j * levels).ravel(), baud, roll_off)


def hard_psk(baud: float) -> Waveform:
    """BPSK with square pulses, and so with side lobes."""

    def make(rng: Generator, count: int, size: int) -> Samples:
        bits = rng.choice([-1, 1], int(count * baud / size) + 1)
        return _held(bits, baud, count, size).astype(np.complex64)

    return Waveform(2 * baud, make, "psk")


def ofdm(carriers: int, spacing: float = 2, notch: int = 0, order: int = 24) -> Waveform:
    """QPSK on subcarriers `spacing` bins apart, a cyclic prefix of 1/8, and a channel filter.

    The middle one is empty, and so are `notch` more on each side of it.
    """
    width = (carriers + 1) * spacing

    def make(rng: Generator, count: int, size: int) -> Samples:
        length = max(round(size / spacing), carriers + 2)
        grid = np.zeros((count // length + 1, length), np.complex64)
        used = np.r_[-(carriers // 2) : -notch, notch + 1 : carriers // 2 + 1]
        grid[:, used] = np.array([1, 1j, -1, -1j])[rng.integers(4, size=(len(grid), used.size))]
        symbols = fft.ifft(grid)
        samples = np.hstack((symbols[:, -length // 8 :], symbols)).ravel()[:count]
        edge = 0.55 * width / size
        return filtered(samples, lambda f: (1 + np.minimum(np.abs(f) / edge, 9) ** order) ** -0.5)

    return Waveform(width, make, "ofdm")


def fsk(
    baud: float, spacing: float, tones: int = 2, edge: float = 1 / 8, repeat: int = 0, word: int = 0
) -> Waveform:
    """Frequency-shift keying whose tones are `spacing` bins apart, with edges of `edge` symbols.

    With `repeat`, a frame of so many symbols starts with a preamble and is sent again and again.
    With `word`, most words of so many symbols are alike, as in unscrambled data, which makes lobes.
    """

    def make(rng: Generator, count: int, size: int) -> Samples:
        symbols = rng.integers(tones, size=int(count * baud / size) + 1)
        if repeat:
            frame = rng.integers(tones, size=repeat)
            if tones == 2 and rng.random() < 0.5:  # Manchester code
                frame[1::2] = 1 - frame[:-1:2]
            preamble = rng.integers(repeat // 2)
            frame[:preamble] = np.arange(preamble) % 2 * (tones - 1)
            symbols = np.resize(frame, symbols.size)
        if word:
            is_data = rng.random(symbols.size // word + 1) < spread(rng, 0.05, 0.6)
            idle = np.resize(rng.integers(tones, size=word), symbols.size)
            symbols = np.where(is_data.repeat(word)[: symbols.size], symbols, idle)
        steps = _held((symbols - (tones - 1) / 2) * spacing, baud, count, size)
        return turned(_rounded(steps, edge * size / baud), size)

    return Waveform((tones - 1) * spacing + baud, make, "fsk")


def ook(baud: float) -> Waveform:
    """On-off keying in Manchester code with soft edges, at `baud` half-bits a segment."""

    def make(rng: Generator, count: int, size: int) -> Samples:
        bits = rng.integers(2, size=int(count * baud / size) // 2 + 1)
        keyed = _held(np.column_stack((bits, 1.0 - bits)).ravel(), baud, count, size)
        return _rounded(keyed, size / baud / 4).astype(np.complex64)

    return Waveform(3 * baud, make, "ook")


def _pulse_code(rng: Generator, code: str, bits: int) -> Samples:
    """Lengths of marks and spaces in turn, in units of the shortest."""
    data, long = rng.integers(2, size=bits), rng.uniform(2, 3.3)
    if code == "pwm":
        marks = 1 + (long - 1) * data
        spaces = long + 1 - marks if rng.random() < 0.7 else np.full(bits, rng.uniform(1, 3))
    elif code == "ppm":
        marks, spaces = np.ones(bits), long * rng.uniform(0.7, 1.5) * (1 + data)
    elif code == "morse":
        marks, spaces = 1.0 + 2 * data, rng.choice([1.0, 3.0], bits, p=[0.7, 0.3])
    else:
        marks, spaces = 1.0 + data, 1.0 + rng.integers(2, size=bits)
    return np.column_stack((marks, spaces)).ravel()


def pulses(
    code: str, unit: float, pause: float = 0, edge: float = 0.02, pull: float = 0
) -> Waveform:
    """A packet in the code `pwm`, `ppm`, `manchester` or `morse`, repeated after each `pause`.

    The shortest pulse lasts `unit` segments and rises in `edge` of that. A cheap oscillator
    starts each pulse `pull` bins off.
    """

    def make(rng: Generator, count: int, size: int) -> Samples:
        packet = _pulse_code(rng, code, 400 if code == "morse" else rng.integers(12, 90)) * unit
        packet[0] *= rng.choice([1, 1, 4, 10]) if code != "morse" else 1
        packet[-1] = max(packet[-1], pause)
        lengths = np.tile(packet, int(count / size / packet.sum()) + 1) * size
        edges = np.minimum(np.r_[0, np.cumsum(lengths)], count).astype(int)
        keyed = _rounded(
            np.repeat(1 - np.arange(lengths.size) % 2, np.diff(edges)), edge * unit * size
        )
        if not pull:
            return keyed.astype(np.complex64)
        age = np.arange(count) - np.repeat(edges[:-1], np.diff(edges))
        settling = unit * size * spread(rng, 0.05, 3)
        return keyed * turned(pull * np.exp(-age / settling), size)

    return Waveform(3 / unit, make, "ook")


def am(audio: float, least: float = 0.5) -> Waveform:
    """Speech up to `audio` bins in both sidebands of a carrier."""

    def make(rng: Generator, count: int, size: int) -> Samples:
        return 1 + 0.9 * _speech(rng, count, size, audio, least) + 0j

    return Waveform(2 * audio, make, "am")


def fm(audio: float, deviation: float, least: float = 0.5) -> Waveform:
    """Speech that swings a carrier by up to `deviation` bins. `least` under 0 gives pauses."""

    def make(rng: Generator, count: int, size: int) -> Samples:
        return turned(deviation * _speech(rng, count, size, audio, least), size)

    return Waveform(2 * deviation + audio, make, "fm")


def voiced(kind: str, audio: float, deviation: float = 0) -> Waveform:
    """A voice with a pitch, whose harmonics make lines, sent as `ssb`, `am` or `fm`."""

    def make(rng: Generator, count: int, size: int) -> Samples:
        voice = _voiced(rng, count, size, audio)
        if kind == "ssb":
            return voice * phasor(-audio / 2 / size * np.arange(count))
        sound = np.tanh(2 * voice.real)
        return turned(deviation * sound, size) if kind == "fm" else 1 + 0.9 * sound + 0j

    return Waveform({"ssb": audio, "am": 2 * audio, "fm": 2 * deviation + audio}[kind], make, kind)


def word(width: float) -> Waveform:
    """One vowel on single sideband: a gliding pitch, under two or three formants."""

    def make(rng: Generator, count: int, size: int) -> Samples:
        lines, resonances = rng.integers(10, 28), rng.integers(2, 4)
        fundamental = turned(width / lines * np.linspace(1, rng.uniform(0.8, 1.2), count), size)
        formants = (np.arange(resonances) + rng.uniform(0.1, 0.9, resonances)) / resonances
        away = (np.linspace(0, 1, lines)[:, None] - formants) / rng.uniform(0.05, 0.2)
        powers = np.exp(-(away**2) / 2) @ 10 ** -rng.uniform(0, 1.2, resonances) + 1e-3
        harmonic, voice = phasor(-width / 2 / size * np.arange(count)), 0
        for power in powers:
            voice = voice + np.float32(power**0.5) * phasor(rng.random(1)) * harmonic
            harmonic = harmonic * fundamental
        return voice

    return Waveform(width, make, "ssb")


def toned_fm(tone: float, deviation: float) -> Waveform:
    """FM by one of two tones in turn, as in packet radio, which makes a comb of lines."""

    def make(rng: Generator, count: int, size: int) -> Samples:
        baud = tone * spread(rng, 0.02, 1)
        bits = rng.integers(2, size=int(count * baud / size) + 1)
        sound = turned(_held(tone * (1 + 0.8 * bits), baud, count, size), size).real
        return turned(deviation * sound, size)

    return Waveform(2 * deviation + 3 * tone, make, "fm")


def signalling(tone: float, index: float, is_fm: bool) -> Waveform:
    """A carrier with bursts of one or two audio tones on it, as in dialling or selective calls."""

    def make(rng: Generator, count: int, size: int) -> Samples:
        rate, duty = 1 / spread(rng, 8, 120), rng.uniform(0.4, 0.9)
        turns, sound = np.arange(count) * rate / size, np.zeros(count, np.float32)
        for low in (0.4, 0.7)[rng.integers(2) :]:
            pitches = tone * rng.uniform(low, low + 0.3, int(count * rate / size) + 1)
            sound += turned(pitches[turns.astype(int)], size).real * (turns % 1 < duty) / 2
        return turned(index * tone * sound, size) if is_fm else 1 + 0.9 * sound + 0j

    return Waveform(2 * tone * (1 + index * is_fm), make, "fm" if is_fm else "am")


def after_preamble(waveform: Waveform, share: float) -> Waveform:
    """A burst that opens with a bare carrier, and then with a pattern that makes two lines."""

    def make(rng: Generator, count: int, size: int) -> Samples:
        samples = waveform.make(rng, count, size).astype(np.complex64)
        bare, length = int(rng.random() * share * count), int(share * count)
        level = np.sqrt(np.mean(np.abs(samples) ** 2))
        samples[:bare] = level
        turns = 0.42 * waveform.width / size * np.arange(length - bare)
        samples[bare:length] = level * 2**0.5 * phasor(turns).real
        return samples

    return waveform._replace(make=make)


def gated(waveform: Waveform, period: float, duty: float) -> Waveform:
    """A train of packets, or one station's time slots, every `period` segments."""

    def make(rng: Generator, count: int, size: int) -> Samples:
        is_on = np.arange(count) / (period * size) % 1 < duty
        return waveform.make(rng, count, size) * _rounded(is_on, size / 50)

    return waveform._replace(make=make)


def lossy(waveform: Waveform, under_db: float, reach: float) -> Waveform:
    """Through an audio codec, whose noise comes and goes in bands up to `reach` bins away."""

    def make(rng: Generator, count: int, size: int) -> Samples:
        samples, hop = waveform.make(rng, count, size).astype(np.complex64), size // 2
        away, band = np.abs(fft.fftfreq(size, 1 / size)), spread(rng, 4, 24)
        luck = ndimage.gaussian_filter1d(rng.normal(size=(size, count // hop + 3)), 2)
        is_coded = (luck[(np.arange(size) / band).astype(int)] > rng.uniform(-0.4, 0.3)).T
        shape = (away < reach) * 10 ** (-(under_db + rng.uniform(0, 30) * away / reach) / 20)
        cells = white(rng, is_coded.size).reshape(is_coded.shape) * is_coded * shape
        blocks = fft.ifft(cells) * size * np.hanning(size) / max(waveform.width, 1) ** 0.5
        noise = (blocks[1:, :hop] + blocks[:-1, hop:]).ravel()[:count]
        return samples + noise * np.sqrt(np.mean(np.abs(samples) ** 2))

    return waveform._replace(make=make)


def chirps(width: float, sweep_frames: float, plain: int = 8) -> Waveform:
    """As LoRa: `plain` upward sweeps, then sweeps that start at a random place and wrap."""

    def make(rng: Generator, count: int, size: int) -> Samples:
        starts = rng.random(int(count / sweep_frames / size) + 1)
        starts[:plain] = 0
        place = np.arange(count) / (sweep_frames * size)
        place += _held(starts, 1 / sweep_frames, count, size)
        return turned(width * (place - np.floor(place) - 0.5), size)

    return Waveform(width, make, "chirp")
