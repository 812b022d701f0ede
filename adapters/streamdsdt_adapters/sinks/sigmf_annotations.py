"""Finished events as SigMF annotations, in a metadata file of their own."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from sigmf import SigMFFile

from streamdsdt.config import Config, SourceSettings
from streamdsdt.errors import SettingsError
from streamdsdt.events import Event
from streamdsdt.support.atomic import replacing
from streamdsdt.support.sigmf_names import pair_of
from streamdsdt_adapters.parsing.stream import Stream
from streamdsdt_adapters.recognition import recognise
from streamdsdt_adapters.samples.sigmf import parse_metadata
from streamdsdt_adapters.samples.spectra import capture_from_name

_DATATYPES = {"cu8": "cu8", "cs8": "ci8", "cs16": "ci16_le", "cf32": "cf32_le"}


def _describe(source: SourceSettings) -> dict[str, Any]:
    """The metadata of the input: its own if it is SigMF, else what is known of it."""
    path = Path(source.address)
    if (pair := pair_of(path)) and pair.meta.is_file():
        with pair.meta.open("rb") as file:
            return parse_metadata(file)
    kind = source.format
    if not kind and path.is_file():
        with closing(Stream(source.address)) as stream:
            kind = recognise(stream, source)
    named = capture_from_name(path.name)
    about = {
        "core:datatype": _DATATYPES.get(kind or "", "rf32_le"),
        "core:sample_rate": source.rate_hz or named.rate,
        "core:metadata_only": True,
        "core:description": "Events. Where the input had no samples, indices count frames.",
    }
    capture = {"core:sample_start": 0, "core:frequency": source.center_hz or named.center}
    return {"global": _known(about), "captures": [_known(capture)]}


def _known(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


class SigmfEvents:
    """SigMF wants annotations in order of their start, so they wait in a temporary database."""

    def __init__(self, path: Path, config: Config, live: bool) -> None:
        if live:
            raise SettingsError(
                "SigMF annotations describe a recording; use .jsonl or .csv with serve"
            )
        self._path = path
        self._metadata = _describe(config.source[0])
        self._waiting = sqlite3.connect("")
        self._waiting.execute("create table annotations (start integer, body text)")
        for annotation in self._metadata.pop("annotations", []):
            self._add(annotation)

    def _add(self, annotation: dict[str, Any]) -> None:
        row = annotation.get("core:sample_start", 0), json.dumps(annotation)
        self._waiting.execute("insert into annotations values (?, ?)", row)

    def write(self, event: Event) -> None:
        """Add an event."""
        in_frames = event.first_sample is None
        annotation = {
            "core:sample_start": event.first_frame if in_frames else event.first_sample,
            "core:sample_count": event.last_frame - event.first_frame + 1
            if in_frames
            else event.sample_count,
            "core:freq_lower_edge": event.low_hz,
            "core:freq_upper_edge": event.high_hz,
            "core:label": f"{event.peak_snr_db:.1f} dB",
            "core:comment": f"event {event.id} of sensor {event.sensor}, at bin {event.bin}",
            "core:generator": "streamdsdt",
        }
        self._add(_known(annotation))

    def close(self) -> None:
        """Write the file."""
        about = SigMFFile(global_info=self._metadata["global"]).get_global_info()
        head = json.dumps(
            {"global": about, "captures": self._metadata.get("captures", [])}, indent=1
        )
        with closing(self._waiting), replacing(self._path) as file:
            file.write(f'{head[:-2]},\n "annotations": ['.encode())
            for n, (body,) in enumerate(
                self._waiting.execute("select body from annotations order by start")
            ):
                file.write(f"{',' if n else ''}\n  {body}".encode())
            file.write(b"\n ]\n}\n")
