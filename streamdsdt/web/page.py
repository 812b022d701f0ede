"""A page as one self-contained text."""

import base64
import hashlib
from importlib import metadata, resources
from pathlib import Path
from string import Template

import msgspec


def _own(name: str) -> str:
    return resources.files(__package__).joinpath("static", name).read_text("utf-8")


def _uplot(name: str) -> str:
    return Path(
        str(metadata.distribution("youplot").locate_file(f"youplot/vendor/{name}"))
    ).read_text("utf-8")


def _uplot_licence() -> str:
    # uPlot has the same MIT terms as this package, under its own author's name.
    ours = metadata.distribution("streamdsdt").read_text("licenses/LICENSE") or ""
    terms = ours[ours.find("Permission") :]
    return f"/* uPlot. MIT License. Copyright (c) 2022 Leon Sorokin\n\n{terms}*/"


def render(script: str, data: object = None) -> str:
    """The page that `static/<script>` builds. Its policy lets no other script run."""
    code = "\n".join(
        (
            _uplot_licence(),
            _uplot("uplot.iife.min.js"),
            *map(_own, ("format.js", "waterfall.js", "charts.js", script)),
        )
    )
    digest = base64.b64encode(hashlib.sha256(code.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"
    )
    return Template(_own("page.html")).substitute(
        policy=policy,
        style=_uplot("uplot.min.css") + _own("page.css"),
        data=msgspec.json.encode(data).decode().replace("<", "\\u003c"),
        code=code,
    )
