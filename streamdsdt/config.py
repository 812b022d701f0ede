"""The one schema of settings, shared by the config file, the flags and the Python API."""

import codecs
import difflib
import numbers
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import msgspec
from msgspec import Meta, field

from streamdsdt.errors import SettingsError
from streamdsdt.limits import MAX_BINS, MAX_MESSAGE_BYTES, MIN_BINS, check_false_alarm
from streamdsdt.results import Rule, Scale
from streamdsdt.support.units import parse_hz, parse_range

Count = Annotated[int, Meta(ge=1, le=2**40)]
Seconds = Annotated[float, Meta(gt=0, le=1e9)]
_MAX_CONFIG_BYTES = 2**20


class _Section(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    pass


def _as_range(given: Any) -> Any:
    """A pair of ends as `LO:HI`."""
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    if is_pair and all(
        isinstance(end, str | numbers.Real) and ":" not in str(end) for end in given
    ):
        return f"{given[0]}:{given[1]}"
    return given


def _as_ranges(given: Any) -> Any:
    """One range, or several, as a list. A list of two numbers could mean two places."""
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str) or (isinstance(given, tuple) and _as_range(given) is not given):
        return [_as_range(given)]
    if isinstance(given, tuple | list):
        return [str(_as_range(each)) for each in given]
    return [] if given is None else [str(given)]


def _plain(given: Any, key: object = None) -> Any:
    """Python's ways to say a setting, such as a Path or a NumPy number, as a file would."""
    if isinstance(given, Mapping):
        return given if key == "options" else {n: _plain(each, n) for n, each in given.items()}
    if key == "ignore":
        return _as_ranges(given)
    if key in ("band", "scan"):
        given = _as_range(given)
    if isinstance(given, tuple | list):
        return [_plain(each) for each in given]
    if isinstance(given, os.PathLike):
        return os.fspath(given)
    return given.item() if getattr(given, "shape", None) == () else given


def _check_ranges(name: str, ranges: list[str]) -> None:
    for text in ranges:
        try:
            parse_range(str(text))
        except SettingsError as error:
            raise SettingsError(f"{name}: {error}") from None


class DetectorSettings(_Section):
    """`[detector]`. Ranges are in Hz, or in bins where the input has no frequency axis."""

    scale: Scale | None = None
    false_alarm: float = 0.01
    rule: Rule = "guarded"
    seed: Annotated[int, Meta(ge=0)] | None = None
    band: str | None = None
    ignore: list[str] = field(default_factory=list)
    keep_center: bool = False
    integrate: bool | None = None
    reference: str | None = None

    def __post_init__(self) -> None:
        check_false_alarm(self.false_alarm)
        self.band, self.ignore = _as_range(self.band), _as_ranges(self.ignore)
        _check_ranges("band", [self.band] if self.band else [])
        _check_ranges("ignore", self.ignore)


class SourceSettings(_Section):
    """One `[[source]]`: where frames come from, and what the input cannot say itself."""

    type: str = "sub"
    address: str = ""
    bind: bool = False
    topic: str = ""
    server_key: str | None = None
    overload: Literal["block", "drop"] | None = None
    sensor: str | None = None
    format: str | None = None
    bins: Annotated[int, Meta(ge=MIN_BINS, le=MAX_BINS)] | None = None
    fft: Annotated[int, Meta(ge=2 * MIN_BINS, le=MAX_BINS)] | None = None
    average: Count = 1
    window: str = "hann"
    overlap: Annotated[float, Meta(ge=0, le=0.95)] = 0.0
    rate: float | str | None = None
    center: float | str | None = None
    frequency_unit: Literal["Hz", "kHz", "MHz", "GHz"] | None = None
    channel: Annotated[int, Meta(ge=0)] | None = None
    iq: bool = False
    speed: Annotated[float, Meta(ge=1e-6)] | None = None
    options: dict[str, Any] = field(default_factory=dict)
    array: str | None = None
    scan: str | None = None
    gain: Annotated[float, Meta(ge=-10, le=100)] | None = None
    ppm: Annotated[int, Meta(ge=-1000, le=1000)] | None = None
    dwell_seconds: Annotated[float, Meta(ge=0.001, le=3600)] = 0.25
    settle_seconds: Annotated[float, Meta(ge=0, le=60)] = 0.1
    keep_samples: bool = False

    def __post_init__(self) -> None:
        _check_ranges("scan", [] if self.scan is None else [self.scan])
        for name in ("rate", "center"):
            try:
                hz = None if (given := getattr(self, name)) is None else parse_hz(given)
            except SettingsError as error:
                raise SettingsError(f"{name}: {error}") from None
            if name == "rate" and hz is not None and hz <= 0:
                raise SettingsError(f"rate must be above 0, not {given}")
            setattr(self, name, hz)

    @property
    def rate_hz(self) -> float | None:
        """The sample rate as a number."""
        return None if self.rate is None else float(self.rate)

    @property
    def center_hz(self) -> float | None:
        """The centre frequency as a number."""
        return None if self.center is None else float(self.center)


class FilterSettings(_Section):
    """`[sink.filter]`: which events a sink is told of. An event must pass every key given."""

    band: str | list[str] = field(default_factory=list)
    label: str | list[str] = field(default_factory=list)
    labelled: bool | None = None
    min_snr_db: float | None = None
    min_power_db: float | None = None
    min_seconds: Annotated[float, Meta(ge=0, le=1e9)] = 0.0

    def __post_init__(self) -> None:
        _check_ranges("band", self.bands)

    @property
    def bands(self) -> list[str]:
        """`band` as a list."""
        return [self.band] if isinstance(self.band, str) else self.band

    @property
    def labels(self) -> list[str]:
        """`label` as a list."""
        return [self.label] if isinstance(self.label, str) else self.label


class SinkSettings(_Section):
    """One `[[sink]]`: where results go."""

    address: str
    type: str = "pub"
    bind: bool = True
    server_key: str | None = None
    events: bool | None = None
    wait_seconds: Annotated[float, Meta(ge=0, le=3600)] | None = None
    options: dict[str, Any] = field(default_factory=dict)
    filter: FilterSettings | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None


class EventSettings(_Section):
    """`[events]`: counts of frames, for those who do not want the evidence to decide."""

    confirm: Count | None = None
    bridge: Annotated[int, Meta(ge=0, le=2**40)] | None = None


class OutputSettings(_Section):
    """`[output]`: what is made for people."""

    quiet: bool = False
    events: str | None = None
    report: str | None = None
    http: str | None = None
    http_hosts: list[str] = field(default_factory=list)
    channels: str | None = None
    clips: str | None = None


class ClipSettings(_Section):
    """`[clips]`: the bounds of what `output.clips` keeps."""

    margin_seconds: Annotated[float, Meta(ge=0, le=60)] = 0.1
    max_seconds: Seconds = 10.0
    max_folder_bytes: Count = 2**30
    ring_bytes: Annotated[int, Meta(ge=2**16, le=2**40)] = 256 * 2**20
    min_rate: Annotated[float, Meta(ge=0, le=1e12)] = 0.0


class ServiceSettings(_Section):
    """`[service]`: state and bounds."""

    state: str | None = None
    checkpoint_seconds: Seconds = 30.0
    idle_seconds: Seconds = 3600.0
    max_sensors: Count = 256
    max_tunings: Count = 512
    max_total_bins: Count = 2**25
    queue_bytes: Count = 64 * 2**20
    max_message_bytes: Annotated[int, Meta(ge=1024, le=2**31)] = MAX_MESSAGE_BYTES


class SecuritySettings(_Section):
    """`[security]`: CURVE keys for every ZeroMQ socket."""

    secret_key: str | None = None
    allowed_clients: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.allowed_clients and not self.secret_key:
            raise SettingsError(
                "allowed_clients needs a secret_key; make one with `streamdsdt keys`"
            )


class Config(_Section):
    """All settings. A section may be given as a dict, which is checked as a file's is."""

    detector: DetectorSettings = field(default_factory=DetectorSettings)
    source: list[SourceSettings] = field(default_factory=list)
    sink: list[SinkSettings] = field(default_factory=list)
    events: EventSettings = field(default_factory=EventSettings)
    output: OutputSettings = field(default_factory=OutputSettings)
    service: ServiceSettings = field(default_factory=ServiceSettings)
    security: SecuritySettings = field(default_factory=SecuritySettings)
    clips: ClipSettings = field(default_factory=ClipSettings)

    def __post_init__(self) -> None:
        for name, kind in Config.__annotations__.items():
            given, is_list = getattr(self, name), bool(get_args(kind))
            sections = list(given) if is_list and isinstance(given, list | tuple) else [given]
            for n, section in enumerate(sections):
                if not isinstance(section, (get_args(kind) or [kind])[0]):
                    made = getattr(
                        Config.from_dict({name: [section] if is_list else section}), name
                    )
                    sections[n] = made[0] if is_list else made
            setattr(self, name, sections if is_list else sections[0])

    @classmethod
    def from_dict(cls, settings: dict[str, Any]) -> "Config":
        """Check settings that are shaped like the config file."""
        try:
            return msgspec.convert(_plain(settings), cls)
        except msgspec.ValidationError as error:
            raise SettingsError(_explain(str(error))) from None


def _explain(complaint: str) -> str:
    problem, _, where = complaint.partition(" - at `$.")
    where = where.rstrip("`")
    if unknown := re.match(r"Object contains unknown field `(.*)`", problem, re.S):
        sections = {kind: kind.__struct_fields__ for kind in _Section.__subclasses__()}
        homes = {
            key: name
            for name, kind in Config.__annotations__.items()
            for key in sections[(get_args(kind) or [kind])[0]]
        }
        problem = f"unknown key {unknown[1]!r}"
        if unknown[1] in homes:
            problem += f"; it belongs in the section {homes[unknown[1]]}"
        elif close := difflib.get_close_matches(unknown[1], [*homes, *sections[Config]], 1):
            problem += f"; did you mean {close[0]!r}?"
    elif problem.startswith("Invalid enum value"):
        name = where.rpartition(".")[2]
        kind = (DetectorSettings.__annotations__ | SourceSettings.__annotations__)[name]
        choices = ", ".join(get_args(kind) if name == "rule" else get_args(get_args(kind)[0]))
        problem = f"{problem.removeprefix('Invalid enum value ')} is not one of {choices}"
    elif where in ("source", "sink") and "Expected `array`" in problem:
        problem = f"write [[{where}]], with two brackets, as there can be several"
    return f"{where}: {problem}" if where else problem


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # text copied from a web page has no-break spaces
        return tomllib.loads(text.replace("\xa0", " "))


def load_config(path: str | os.PathLike[str]) -> Config:
    """Read a TOML config file. Relative paths in it start from the working directory."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(_MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"cannot read the config {path}: {error.strerror}") from None
    if len(raw) > _MAX_CONFIG_BYTES:
        raise SettingsError(f"{path} is over 1 MiB, so it is no config; is it a recording?")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
        return Config.from_dict(_parse_toml(re.sub(r"\r\n?", "\n", text)))
    except UnicodeDecodeError:
        raise SettingsError(f"{path} is not UTF-8 text; save the config as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{path} is not valid TOML: {error}") from None
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None
