"""Which format an input has: by its content, then by its name."""

from streamdsdt.config import SourceSettings
from streamdsdt.errors import InputError
from streamdsdt_adapters import sweep_csv
from streamdsdt_adapters.stream import Stream
from streamdsdt_adapters.sweep_binary import is_hackrf
from streamdsdt_adapters.text import sample_text

_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"SDRFF": "soapy_power_bin",
    b"RIFF": "audio",
    b"RF64": "audio",
    b"fLaC": "audio",
    b"OggS": "audio",
}
ALIASES = {
    "csv": None,  # says too little: sweepers write it too
    **dict.fromkeys(("wav", "flac"), "audio"),
    **dict.fromkeys(("rx_power", "hackrf_sweep", "soapy_power"), "rtl_power"),
    **dict.fromkeys(("float32", "raw"), "f32"),
}
_ENDINGS = {
    **dict.fromkeys(("cu8", "complex16u"), "cu8"),
    **dict.fromkeys(("cs8", "ci8", "complex16s"), "cs8"),
    **dict.fromkeys(("cs16", "ci16", "sc16", "complex32s"), "cs16"),
    **dict.fromkeys(("cf32", "fc32", "cfile", "complex"), "cf32"),
    **dict.fromkeys(("f32", "float32"), "f32"),
}


def recognise(stream: Stream, settings: SourceSettings) -> str:
    """The name of the format."""
    name, head = stream.name.lower(), stream.peek(20)
    if name.endswith((".sigmf-data", ".sigmf-meta")):
        return "sigmf"
    for signature, format_name in _SIGNATURES.items():
        if head.startswith(signature):
            return format_name
    if is_hackrf(head):
        return "hackrf_sweep_bin"
    live = stream.size is None
    head = (
        stream.peek_line(4096) if live and not settings.bins else stream.peek(20 if live else 2**16)
    )
    if head[257:262] == b"ustar" or (head.startswith(b"PK\x03\x04") and ".sigmf" in name):
        return "sigmf"
    if head.startswith(b"PK\x03\x04"):
        raise InputError(
            "it is a zip file (.npz or a spreadsheet?); unpack it, or save as .npy or CSV"
        )
    named = "cf32" if name.startswith("gqrx_") and name.endswith(".raw") else None
    named = named or _ENDINGS.get(name.rpartition(".")[2])
    text = sample_text(head[: 2**16])
    # Quiet 8-bit samples can be printable, and even digits, but they have no lines.
    if (
        text is not None
        and ("\n" in text or not (named or settings.bins))
        and not (named and len(set(text)) < 8)
    ):
        if "rtl-power-fftw output" in text[:200] or "soapy_power output" in text[:200]:
            return "rtl_power_fftw"
        if sweep_csv.recognise(text.split("\n")):
            return "rtl_power"
        if not named or sum(each in "0123456789" for each in text[:4000]) > len(text[:4000]) / 3:
            return "table"
    if named or settings.bins:
        return named or "f32"
    raise InputError(
        "its format is not recognised; give --bins M for raw float32 frames, "
        "or --format cu8, cs8, cs16 or cf32 for raw IQ"
    )
