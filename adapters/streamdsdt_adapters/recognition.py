"""Which of the installed formats an input has, by the marks that each declares."""

import logging
from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import cache

from streamdsdt import plugins
from streamdsdt.config import SourceSettings
from streamdsdt.errors import InputError
from streamdsdt_adapters.parsing.foreign import foreign_format, zip_advice
from streamdsdt_adapters.parsing.stream import Stream, is_tar, is_zip
from streamdsdt_adapters.parsing.text import sample_text
from streamdsdt_adapters.reading import Format, Glimpse

_SIGNATURE_BYTES = 20
_GLIMPSE_BYTES = 2**16
_LINE_BYTES = 4096  # that a pipe is waited on for, if no line ends sooner
_log = logging.getLogger(__name__)


@cache
def _formats() -> dict[str, Format]:
    """Those that declare marks. A plug-in's come first, as it may know a special case of ours."""
    formats = {}
    for name in plugins.names("formats"):
        try:
            if isinstance(loaded := plugins.load("formats", name, "the format"), Format):
                formats[name] = loaded
        except Exception as error:  # one broken plug-in must not stop all reading
            _log.warning("the format %s cannot be loaded, and is passed over: %r", name, error)
    return dict(sorted(formats.items(), key=lambda each: _is_built_in(each[1])))


def _is_built_in(format: Format) -> bool:
    return getattr(format.read, "__module__", "").startswith(f"{__package__}.")


def _first(fits: Callable[[Format], object]) -> str | None:
    return next((name for name, format in _formats().items() if fits(format)), None)


def _matches(name: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(name, each) or f"*.{name}" == each for each in patterns)


def _is_signed(stream: Stream, format: Format) -> bool:
    head, signature = stream.peek(_SIGNATURE_BYTES), format.signature
    if callable(signature):
        return signature(head)
    # Only an input that starts as a long signature does is waited on for the rest of it.
    return any(
        mark.startswith(head[: len(mark)]) and stream.peek(len(mark)).startswith(mark)
        for mark in ([signature] if isinstance(signature, bytes) else signature)
    )


def _glimpse(stream: Stream, settings: SourceSettings, hinted: bool) -> Glimpse:
    if stream.size is not None:
        head = stream.peek(_GLIMPSE_BYTES)[:_GLIMPSE_BYTES]
    elif settings.bins:
        head = stream.peek(_SIGNATURE_BYTES)[:_GLIMPSE_BYTES]
    else:
        head = stream.peek_line(_LINE_BYTES)
    text = None if is_tar(head) or is_zip(head) else sample_text(head)
    # Quiet 8-bit samples can be printable, and even digits, but they have no lines.
    if text and (
        ("\n" not in text and (hinted or settings.bins)) or (hinted and len(set(text)) < 8)
    ):
        text = None
    return Glimpse(stream.name.lower(), head, text, stream.path)


def _is_mostly_digits(text: str) -> bool:
    return sum(each in "0123456789" for each in text[:4000]) > len(text[:4000]) / 3


def named_format(word: str | None) -> str | None:
    """The format that `--format` asks for, or None if it is still to be recognised."""
    if not word or word == "csv":  # which says too little: sweepers write it too
        return None
    if word not in plugins.names("formats"):
        word = _first(lambda format: word in format.aliases) or word
    plugins.load("formats", word, "the format")
    return word


def recognise(stream: Stream, settings: SourceSettings) -> str:
    """The name of the format."""
    name = stream.name.lower()
    if found := _first(lambda format: _matches(name, format.names)):
        return found
    if found := _first(lambda format: _is_signed(stream, format)):
        return found
    if known := foreign_format(name, stream.peek(_SIGNATURE_BYTES)):
        raise InputError(known)
    hinted = _first(lambda format: _matches(name, format.hints))
    glimpse = _glimpse(stream, settings, hinted is not None)
    if found := _first(lambda format: format.content and format.content(glimpse)):
        return found
    if is_zip(glimpse.head):
        raise InputError(zip_advice(glimpse.head))
    if glimpse.text and (not hinted or _is_mostly_digits(glimpse.text)):
        return "table"
    if hinted or settings.bins:
        return hinted or "f32"
    raise InputError(
        "its format is not recognised; give --bins M for raw float32 frames, "
        "or --format cu8, cs8, cs16 or cf32 for raw IQ"
    )
