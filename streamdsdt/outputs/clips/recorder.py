"""Stands between events and their sinks, and gives each end its clip, sound and decoded text."""

import logging
import tempfile
import time
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from streamdsdt.config import Config
from streamdsdt.engine import Observer
from streamdsdt.events import Event, Listener
from streamdsdt.frames import Block, RawSamples
from streamdsdt.identify.sound import AUDIBLE
from streamdsdt.outputs.clips.cutting import Cut
from streamdsdt.outputs.clips.decoder import Decoder
from streamdsdt.outputs.clips.folder import ClipFolder, SoundFolder
from streamdsdt.outputs.clips.ring import Chunk, Pins, Ring
from streamdsdt.outputs.clips.writer import ClipWriter, Job
from streamdsdt.results import Result
from streamdsdt.sensors import Sensor, Tuning
from streamdsdt.support.sigmf_names import DATA, files_of

_ASSUMED_RATE = 1e6  # turns seconds into samples where no rate is known
_PATIENCE_SECONDS = 3.0  # that a live end waits for its margin, and again for the disk
_METADATA_BYTES = 2**13
_DECODERS_RATE = 250e3  # rtl_433 times pulses by the sample, and is tuned for this
_log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Stream:
    """What is known of one tuning's samples. `margin` and `longest` count samples."""

    like: RawSamples
    margin: int
    longest: int
    starts: dict[int, int] = field(default_factory=dict)  # of open events' clips, by id
    beginnings: dict[int, tuple[int, list[Chunk]]] = field(default_factory=dict)  # of long ones


@dataclass(slots=True)
class _Held:
    """An event on its way to the sinks. It has a `stream` while it waits for its margin."""

    tuning: Tuning
    event: Event
    since: float
    stream: _Stream | None = None
    job: Job | None = None
    sound: Job | None = None

    def span(self, stream: _Stream) -> tuple[int, int]:
        first, count = self.event.first_sample or 0, self.event.sample_count or 0
        return first - stream.margin, first + count + stream.margin


def can_wait(config: Config, live: bool) -> bool:
    """Whether all input is recordings, which lose nothing by waiting for the arithmetic."""
    return not live or 0 < sum(map(Path.is_file, _input_paths(config))) == len(config.source)


def _input_paths(config: Config) -> list[Path]:
    return [Path(each.address) for each in config.source if each.type == "file"]


class ClipRecorder(Observer):
    """Must see each block before the EventFinder does.

    An end is passed on once its files are on the disk, so that whoever hears of it can open them.
    If a decoder's text comes after that, `amend` hears the end again.
    """

    def __init__(self, config: Config, live: bool, listener: Listener, amend: Listener) -> None:
        settings, output = config.clips, config.output
        self._settings, self._live, self._listener, self._amend = settings, live, listener, amend
        self._cuts_at_once = can_wait(config, live)  # and so needs no queue that could overflow
        self._least_rate = settings.min_rate or _DECODERS_RATE * bool(output.on_clip)
        inputs = [file for path in _input_paths(config) for file in files_of(path)]
        self._decoder: Decoder | None = None
        self._clips: ClipWriter | None = None
        self._sounds: ClipWriter | None = None
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        if output.on_clip:
            hurried = not self._cuts_at_once
            self._decoder = Decoder(output.on_clip, settings.command_seconds, hurried)
            if not output.clips:
                self._scratch = tempfile.TemporaryDirectory(prefix="streamdsdt-")
        if path := self._scratch.name if self._scratch else output.clips:
            clips = ClipFolder(Path(path), settings.max_folder_bytes, inputs)
            self._clips = ClipWriter(clips, settings.ring_bytes, self._decode)
        if output.audio:
            sounds = SoundFolder(Path(output.audio), settings.max_folder_bytes, inputs)
            self._sounds = ClipWriter(sounds, settings.ring_bytes)
        self.workers: list[ClipWriter | Decoder] = [
            each for each in (self._clips, self._sounds, self._decoder) if each
        ]
        self.ring, self._pins = Ring(settings.ring_bytes), Pins()
        self._undecoded: list[_Held] = []
        self._streams: dict[Tuning, _Stream] = {}
        self._held: deque[_Held] = deque()
        self._uncut: list[_Held] = []
        self._retired: list[Tuning] = []
        self._warned = False

    def observe(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        if not (block.raw and block.samples):
            if not self._warned:
                self._warned = True
                _log.warning("%r gives spectra, not samples, so it gets no clips", tuning.sensor)
            self._pass_on()
            return
        stream = self._streams.get(tuning) or self._open_stream(tuning, block.raw)
        reached = block.samples.first
        # Before the ring moves on; in a scan, any step's block shows that time has passed.
        for other, each in self._streams.items():
            if each.starts and other.sensor == tuning.sensor:
                self._keep_beginnings(other, each, reached)
        self.ring.add(tuning, block)
        reached += block.raw.values.size
        for held in list(self._uncut):
            if held.tuning.sensor == tuning.sensor and held.span(stream)[1] <= reached:
                self._cut(held)
        self._pass_on()

    def hear(self, tuning: Tuning, event: Event) -> None:
        """Take a start or an end."""
        held, stream = _Held(tuning, event, time.monotonic()), self._streams.get(tuning)
        if stream and event.first_sample is not None:
            if event.state == "start":
                stream.starts[event.id] = event.first_sample - stream.margin
            elif event.is_finished and (self._clips or event.modulation in AUDIBLE):
                held.stream = stream
                self._uncut.append(held)
                if self.ring.stop(tuning) >= held.span(stream)[1]:
                    self._cut(held)
            else:
                self._forget(stream, event.id)
        if self._live and event.state == "start":
            self._listener(tuning, event)
        else:  # in a replay starts wait too, so that the order does not depend on the disk
            self._held.append(held)

    def wait(self, sensor: Sensor, now: float) -> None:
        for held in list(self._uncut):
            if now - held.since > _PATIENCE_SECONDS + self._settings.margin_seconds:
                self._cut(held)
        self._pass_on()

    def retire(self, tuning: Tuning) -> None:
        self._retired.append(tuning)  # its last events are still to be heard

    def finish(self) -> None:
        """After the last event: write what waits, and pass every event on."""
        for held in list(self._uncut):
            self._cut(held)
        for worker in self.workers:
            worker.close()
        for held in self._held:
            for job in filter(None, (held.job, held.sound)):
                job.written, job.is_decoded = bool(job.written), True
        self._pass_on()
        if self._scratch:
            self._scratch.cleanup()

    def _open_stream(self, tuning: Tuning, raw: RawSamples) -> _Stream:
        settings, rate = self._settings, raw.rate or _ASSUMED_RATE
        fitting = settings.ring_bytes // 2 // raw.values.itemsize
        longest = max(min(round(settings.max_seconds * rate), fitting), 1)
        margin = min(round(settings.margin_seconds * rate), longest // 4)
        like = raw._replace(values=raw.values[:0].copy())
        stream = self._streams[tuning] = _Stream(like, margin, longest)
        return stream

    def _keep_beginnings(self, tuning: Tuning, stream: _Stream, reached: int) -> None:
        """An event's band is known only at its end, when the ring may have lost its start."""
        for number, first in list(stream.starts.items()):
            if reached >= first + stream.longest:
                del stream.starts[number]
                chunks = self.ring.take(tuning, first, reached, stream.longest)
                if self._pins.hold(chunks, self._settings.ring_bytes):
                    stream.beginnings[number] = first, chunks

    def _forget(self, stream: _Stream, number: int) -> tuple[int, list[Chunk]]:
        stream.starts.pop(number, None)
        first, chunks = stream.beginnings.pop(number, (0, []))
        self._pins.release(chunks)
        return first, chunks

    def _cut(self, held: _Held) -> None:
        self._uncut.remove(held)
        stream, held.stream, held.since = held.stream, None, time.monotonic()
        assert stream
        first, stop = held.span(stream)
        kept_from, chunks = self._forget(stream, held.event.id)
        chunks = [each for each in chunks if each.stop > first]
        if chunks:
            first = max(first, kept_from)
        else:
            chunks = self.ring.take(held.tuning, first, stop, stream.longest)
        if not chunks or chunks[0].first >= stop - stream.margin:
            for writer in filter(None, (self._clips, self._sounds_of(held.event))):
                writer.refuse("its samples had left the ring; raise clips.ring_bytes")
            return
        first = max(first, chunks[0].first)
        stop = min(stop, first + stream.longest)
        if self._clips:
            cut = Cut.of(held.event, stream.like, held.tuning.bins, self._least_rate)
            fitting = max(self._settings.max_folder_bytes - _METADATA_BYTES, 8) // 8
            if self._decoder:
                cut = cut._replace(is_isolated=True)
                self._decoder.wait_for_room()
            held.job = self._job(cut, chunks, first, min(stop, first + fitting * cut.decimation))
            self._clips.submit(held.job)
        if sounds := self._sounds_of(held.event):
            cut = Cut.of(held.event, stream.like, held.tuning.bins, 0)
            # Without the margins, in which FM is a loud hiss.
            begin, end = held.span(stream)
            first, stop = max(first, begin + stream.margin), min(stop, end - stream.margin)
            if not cut.rate or cut.center_hz is None:
                sounds.refuse("the sample rate is not known; give --rate")
            elif any(each.first < stop and each.stop > first for each in chunks):
                held.sound = self._job(cut, chunks, first, stop)
                sounds.submit(held.sound)

    def _sounds_of(self, event: Event) -> ClipWriter | None:
        return self._sounds if event.modulation in AUDIBLE else None

    def _job(self, cut: Cut, chunks: list[Chunk], first: int, stop: int) -> Job:
        chunks = [each for each in chunks if each.first < stop and each.stop > first]
        if self._cuts_at_once:
            return Job(cut, cut.apply(chunks, first, stop), None)
        return Job(cut, chunks, (first, stop))

    def _decode(self, job: Job) -> None:
        """In the writer's thread, once a clip is on the disk."""
        assert self._clips
        folder = self._clips.folder

        def done(text: str | None) -> None:
            job.decoded, job.is_decoded = text, True
            if self._scratch:
                folder.remove(folder.path_of(job.cut))

        if self._decoder:
            self._decoder.submit(folder.path_of(job.cut).with_suffix(DATA), done)

    def _awaits_text(self, job: Job | None) -> bool:
        return bool(self._decoder and job and job.written is not False and not job.is_decoded)

    def _pass_on(self) -> None:
        while self._retired:
            self._streams.pop(self._retired.pop(), None)
        while self._undecoded and not self._awaits_text(self._undecoded[0].job):
            held = self._undecoded.pop(0)
            if held.job and held.job.decoded:
                held.event.decoded = held.job.decoded
                self._amend(held.tuning, held.event)
        while self._held and not (held := self._held[0]).stream:
            job, sound, event = held.job, held.sound, held.event
            awaits_text = self._awaits_text(job)
            if awaits_text or any(each and each.written is None for each in (job, sound)):
                if not (self._live and time.monotonic() - held.since > _PATIENCE_SECONDS):
                    return
                self._undecoded += [held] * awaits_text
            if job and self._clips and job.written is not False and not self._scratch:
                event.clip = str(self._clips.folder.path_of(job.cut))
            if sound and self._sounds and sound.written:
                event.audio = str(self._sounds.folder.path_of(sound.cut))
            event.decoded = job.decoded if job else None
            self._held.popleft()
            self._listener(held.tuning, event)
