"""The source for files and pipes, in any installed format."""

import os
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator

from streamdsdt import plugins
from streamdsdt.config import Config, SourceSettings
from streamdsdt.errors import InputError, SettingsError
from streamdsdt.frames import DEFAULT_SENSOR, Block
from streamdsdt.limits import check_bins
from streamdsdt.support.units import format_hz
from streamdsdt_adapters.description import WANTED
from streamdsdt_adapters.parsing.stream import Stream
from streamdsdt_adapters.reading import Reading
from streamdsdt_adapters.recognition import named_format, recognise
from streamdsdt_adapters.samples.centre import CentreWatch

_TICK_SECONDS = 0.01  # frames that fall due within this go out together
_CENTRE_HINT = (
    "its strongest signal lies on the centre bins, which are ignored as the receiver's DC offset, "
    "but it is modulated; give --keep-center to see it"
)


class FileSource:
    """Blocks from `settings.address`, which is a path or `-`."""

    def __init__(self, settings: SourceSettings, config: Config) -> None:
        self._settings = settings
        self._scale = config.detector.scale
        self._keeps_center = config.detector.keep_center
        self._stream: Stream | None = None
        self._format = named_format(settings.format)
        if not settings.address:
            raise SettingsError("a file source needs the file's path as its address")
        if settings.address != "-" and not os.path.exists(settings.address):
            raise InputError(f"cannot read {settings.address}: No such file; check the path")

    def progress(self) -> float | None:
        """The share of the file that is read, if its size is known."""
        stream = self._stream
        return stream.position() / stream.size if stream and stream.size else None

    def __iter__(self) -> Iterator[Block]:
        stream = self._stream = Stream(self._settings.address)
        try:
            blocks = self._read(stream)
            if self._settings.speed:
                blocks = _paced(stream, blocks, self._settings.speed)
            for block in blocks:
                yield block
                stream.release_notes()
        except InputError as error:
            raise InputError(f"{stream.label}: {error}") from None
        finally:
            stream.close()

    def _read(self, stream: Stream) -> Iterator[Block]:
        if not stream.peek(1):
            raise InputError("it is empty; check the program that wrote it")
        name = self._format or recognise(stream, self._settings)
        reading = Reading(
            stream, name, self._settings, self._scale, WANTED.get(self._settings.address)
        )
        blocks = plugins.load("formats", name, "the format")(reading)
        described = False
        for block in blocks if self._keeps_center else _minding_the_centre(stream, blocks):
            if not len(block):
                continue
            check_bins(block.values.shape[1])
            if self._settings.sensor and block.sensor == DEFAULT_SENSOR:
                block.sensor = self._settings.sensor
            if not described:
                stream.say(f"read as {name}: {_describe(block, self._scale)}")
                described = True
                if reading.description:
                    reading.description.is_read = True
                settings = self._settings
                if block.samples is None and (settings.fft or settings.average > 1 or settings.iq):
                    stream.warn("it holds spectra already, so --fft, --average and --iq do nothing")
            yield block
        if not described:
            raise InputError(f"it holds no whole frame when read as {name}; check --format")


def _minding_the_centre(stream: Stream, blocks: Iterable[Block]) -> Iterator[Block]:
    watches: defaultdict[str, CentreWatch] = defaultdict(CentreWatch)
    found = False
    for block in blocks:
        is_iq = block.spike and block.spike[0][0] > 0 and len(block)
        if is_iq and not found and (found := watches[block.sensor].add(block)):
            stream.warn(_CENTRE_HINT)
        yield block
    if not found and any(watch.has_signal() for watch in watches.values()):
        stream.warn(_CENTRE_HINT)


def _describe(block: Block, scale: str | None) -> str:
    span = "no frequency axis"
    if block.axis:
        span = f"{format_hz(block.axis.hz[0])} to {format_hz(block.axis.hz[-1])}"
    timed = "own times" if block.times and block.times[0] is not None else "no times"
    return f"{block.values.shape[1]} bins, {span}, scale {scale or block.scale or 'power'}, {timed}"


def _paced(stream: Stream, blocks: Iterator[Block], speed: float) -> Iterator[Block]:
    """Hand out frames when their own times say; without times, `speed` a second."""
    due, latest = 0.0, dict[str, tuple[float, float]]()
    for block in blocks:
        if block.times is None or block.times[0] is None:
            stream.say(f"it has no times, so --speed {speed:g} gives that many frames a second")
        start = 0
        for n, own in enumerate(block.times or [None] * len(block)):
            if block.sensor in latest:
                before, due = latest[block.sensor]
                own = before + 1 if own is None else own
                due += max(own - before, 0) / speed  # a clock that is set back is not waited for
            else:
                own, due = own or 0.0, time.monotonic()
            latest[block.sensor] = own, due
            if due > time.monotonic() + _TICK_SECONDS:
                if n > start:
                    yield block.part(start, n)
                start = n
                while (wait := due - time.monotonic()) > 0:
                    time.sleep(min(wait, 3600))
        yield block.part(start, len(block))
