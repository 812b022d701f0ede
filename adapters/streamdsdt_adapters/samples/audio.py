"""WAV, FLAC and whatever else libsndfile reads."""

import os
import re
import struct
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

from numpy.typing import NDArray

from streamdsdt.errors import InputError
from streamdsdt.frames import Block
from streamdsdt_adapters.parsing.stream import Stream
from streamdsdt_adapters.reading import Format, Reading
from streamdsdt_adapters.samples.spectra import Capture, capture_from_name, pair_iq, spectra_of


def _pipe_from(stream: Stream) -> int:
    """libsndfile streams WAV from a descriptor, but the first bytes are already read."""
    outlet, inlet = os.pipe()

    def feed() -> None:
        with suppress(OSError, InputError, ValueError), open(inlet, "wb") as pipe:
            while data := stream.read_some():
                pipe.write(data)
                pipe.flush()

    threading.Thread(target=feed, daemon=True).start()
    return outlet


def _parts(reading: Reading) -> Iterator[Capture | NDArray[Any]]:
    import soundfile  # late, as recognising any file loads this module

    stream, head = reading.stream, reading.stream.peek(12)
    is_wav = head.startswith(b"RIFF")
    if (
        is_wav
        and stream.is_plain_file
        and (stream.size or 0) < struct.unpack_from("<I", head, 4)[0] + 8 < 2**31 - 1
    ):
        stream.warn("it is cut off: it is shorter than its header says")
    live = is_wav and stream.size is None
    with ExitStack() as stack:
        place = _pipe_from(stream) if live else stack.enter_context(stream.as_file())
        try:
            audio = stack.enter_context(soundfile.SoundFile(place))
        except soundfile.LibsndfileError as error:
            raise InputError(f"it is not readable audio: {error.error_string}") from None
        named_iq = re.search(r"(?<![a-z])iq(?![a-z])|baseband", stream.name, re.I) is not None
        is_iq = reading.settings.iq or (
            named_iq and audio.channels == 2 and reading.settings.channel is None
        )
        if audio.channels == 2:
            stream.say(
                "its channels are taken as I and Q" if is_iq else "give --iq if it holds I and Q"
            )
        yield Capture(audio.samplerate, capture_from_name(stream.name).center if is_iq else None)
        done = 0
        try:
            while len(chunk := audio.read(2**11 if live else 2**13, "float32", always_2d=True)):
                done += len(chunk)
                stream.seek((stream.size or 0) * done // max(audio.frames, done))
                yield pair_iq(chunk) if is_iq else chunk
        except soundfile.LibsndfileError as error:
            stream.warn(f"it is cut off or damaged after {done} samples: {error.error_string}")


def read(reading: Reading) -> Iterator[Block]:
    """Spectra of each channel, or of two channels as I and Q."""
    return spectra_of(reading, _parts(reading))


FORMAT = Format(read, signature=(b"RIFF", b"RF64", b"fLaC", b"OggS"), aliases=("wav", "flac"))
