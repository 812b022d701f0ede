"""SigMF recordings and archives.

The sigmf library reads the metadata. The samples are streamed here, because the library
loads a compressed archive whole. It is imported late, as recognising any file loads this module.
"""

import tarfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime
from typing import IO, Annotated, Any

import msgspec
from msgspec import Meta, field
from numpy.typing import NDArray

from streamdsdt.errors import InputError
from streamdsdt.frames import Block
from streamdsdt.limits import MAX_LINE_BYTES
from streamdsdt.support.sigmf_names import DATA, META, pair_of
from streamdsdt_adapters.parsing.stream import CHUNK_BYTES, Stream, is_tar, is_zip
from streamdsdt_adapters.parsing.text import decode_text
from streamdsdt_adapters.reading import Format, Glimpse, Reading
from streamdsdt_adapters.samples.spectra import MOST_CHANNELS, Capture, decode, spectra_of

_Index = Annotated[int, Meta(ge=0, le=2**62)]
_Hz = Annotated[float, Meta(ge=-1e15, le=1e15)]


class _Global(msgspec.Struct, rename=lambda name: f"core:{name}"):
    datatype: Annotated[str, Meta(pattern=r"^[cr](f32|f64|[iu](8|16|32))(_[lb]e)?$")]
    sample_rate: Annotated[float, Meta(ge=1e-9, le=1e15)] | None = None
    num_channels: Annotated[int, Meta(ge=1, le=MOST_CHANNELS)] = 1
    offset: _Index = 0
    trailing_bytes: _Index = 0


class _Segment(msgspec.Struct, rename=lambda name: f"core:{name}"):
    sample_start: _Index = 0
    frequency: _Hz | None = None
    datetime: str | None = None
    header_bytes: _Index = 0


class _Recording(msgspec.Struct):
    about: _Global = field(name="global")
    captures: list[_Segment] = field(default_factory=list)


def parse_metadata(file: IO[bytes]) -> dict[str, Any]:
    """The metadata of a recording, checked as far as it is needed."""
    raw = file.read(MAX_LINE_BYTES + 1)
    if len(raw) > MAX_LINE_BYTES:
        raise InputError(f"its metadata is over the limit of {MAX_LINE_BYTES >> 20} MiB")
    try:
        metadata: dict[str, Any] = msgspec.json.decode(decode_text(raw), type=dict)
        msgspec.convert(metadata, _Recording)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"its SigMF metadata is not usable: {error}") from None
    return metadata


def _open_pair(stream: Stream, stack: ExitStack) -> tuple[dict[str, Any], IO[bytes], int]:
    from sigmf import sigmffile

    if stream.path is None:
        raise InputError(
            "SigMF is two files and cannot be piped; give the path, or pipe an archive"
        )
    pair, is_data = pair_of(stream.path), stream.name.endswith(DATA)
    meta = pair.meta if pair and is_data else stream.path
    if not meta.is_file():
        raise InputError(f"{meta} is missing; give --format, such as cf32, to read the data alone")
    with meta.open("rb") as file:
        metadata = parse_metadata(file)
    if is_data:
        data = stack.enter_context(stream.as_file())
    else:
        with warnings.catch_warnings(action="ignore"):
            data = sigmffile.get_dataset_filename_from_metadata(meta, metadata)
    if data is None:
        raise InputError(f"the data file {meta.stem}{DATA} is missing; put it beside this one")
    return metadata, stack.enter_context(data.open("rb")), data.stat().st_size


def _open_archive(stream: Stream, stack: ExitStack) -> tuple[dict[str, Any], IO[bytes], int]:
    is_zipped = stream.peek(2).startswith(b"PK")
    path = stack.enter_context(stream.as_file())
    opener: Any
    if is_zipped:
        zipped = stack.enter_context(zipfile.ZipFile(path))
        sizes, opener = {each.filename: each.file_size for each in zipped.infolist()}, zipped.open
    else:
        tar = stack.enter_context(tarfile.TarFile(path))
        sizes, opener = {each.name: each.size for each in tar if each.isfile()}, tar.extractfile
    metas = [name for name in sizes if name.endswith(META) and "/._" not in f"/{name}"]
    if len(metas) != 1:
        raise InputError(f"the archive has {len(metas)} SigMF recordings, not one; unpack it first")
    metadata = parse_metadata(opener(metas[0]))
    dataset = metadata["global"].get("core:dataset")
    name = (
        f"{metas[0].rpartition('/')[0]}/{dataset}".lstrip("/")
        if dataset
        else metas[0].removesuffix(META) + DATA
    )
    if name not in sizes:
        raise InputError(f"the archive lacks its data file {name}")
    return metadata, opener(name), sizes[name]


def _time(segment: _Segment, stream: Stream) -> float | None:
    try:
        moment = datetime.fromisoformat(segment.datetime) if segment.datetime else None
    except ValueError:
        stream.warn(f"the time {segment.datetime!r:.40} is not ISO 8601 and is left out")
        return None
    return None if moment is None else moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _parts(
    stream: Stream, metadata: dict[str, Any], data: IO[bytes], size: int
) -> Iterator[Capture | NDArray[Any]]:
    from sigmf import sigmffile

    recording = msgspec.convert(metadata, _Recording)
    about, segments = (
        recording.about,
        sorted(recording.captures, key=lambda each: each.sample_start),
    )
    info = sigmffile.dtype_info(about.datatype)
    width = info["sample_size"] * about.num_channels
    # Indices count from `offset`, though many writers count from the start of the file.
    base = about.offset if segments and segments[0].sample_start >= about.offset else 0
    if not segments or segments[0].sample_start > base:
        segments.insert(0, _Segment(base, segments[0].frequency if segments else None))
    end, at, capture = size - about.trailing_bytes, 0, None
    for segment, following in zip(segments, [*segments[1:], None], strict=True):
        time = _time(segment, stream)
        if time is None and capture and capture.time is not None and about.sample_rate:
            time = capture.time + (segment.sample_start - capture.first_sample) / about.sample_rate
        capture = Capture(about.sample_rate, segment.frequency, time, segment.sample_start)
        yield capture
        at = min(at + segment.header_bytes, size)
        data.seek(at)
        stop = at + (following.sample_start - segment.sample_start) * width if following else end
        while (wanted := min(min(stop, end) - at, CHUNK_BYTES) // width * width) > 0:
            chunk = data.read(wanted)
            if len(chunk) < wanted:
                raise EOFError("the data ends early")
            at += wanted
            stream.seek((stream.size or 0) * at // size)
            yield decode(chunk, info["component_dtype"], info["is_complex"]).reshape(
                -1, about.num_channels
            )
        if at < stop:
            stream.warn("the data is cut off")
            return


def read(reading: Reading) -> Iterator[Block]:
    """Spectra of each channel; each capture is a run of its own, with its own tuning."""
    from sigmf.error import SigMFError

    stream = reading.stream
    head = stream.peek(262)
    is_archive = is_zip(head) or is_tar(head)
    try:
        with ExitStack() as stack:
            recording = (_open_archive if is_archive else _open_pair)(stream, stack)
            yield from spectra_of(reading, _parts(stream, *recording))
    except (SigMFError, tarfile.TarError, zipfile.BadZipFile, EOFError, TypeError) as error:
        raise InputError(f"it is not a whole SigMF recording: {error}") from None


def _is_archive(glimpse: Glimpse) -> bool:
    return is_tar(glimpse.head) or (is_zip(glimpse.head) and ".sigmf" in glimpse.name)


FORMAT = Format(read, names=(f"*{META}", f"*{DATA}"), content=_is_archive)
