"""The report: a recording of any length, gathered in bounded memory."""

from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamdsdt.config import Config
from streamdsdt.errors import InputError
from streamdsdt.events.emitters import Emitters, format_moment
from streamdsdt.frames import Block
from streamdsdt.pipeline import Observer
from streamdsdt.results import Result
from streamdsdt.sensors import Tuning
from streamdsdt.support.atomic import replacing
from streamdsdt.web.page import render
from streamdsdt.web.picture import Canvas, to_db

_ROWS = 512
_MOST_TUNINGS = 16
_MOST_EMITTERS = 200
_ORDER_SUM, _ORDER_MAX, _FRAMES = range(3)


class _Survey:
    """One tuning. When the waterfall is full, its rows merge in pairs."""

    def __init__(self, tuning: Tuning) -> None:
        self.tuning, self.canvas = tuning, Canvas(tuning)
        self.frames, self.frames_a_row = 0, 1
        self.levels = np.full((_ROWS, self.canvas.columns), np.nan)
        self.marked = np.zeros(self.levels.shape, bool)
        self.orders = np.zeros((_ROWS, 3))
        self.moments: list[tuple[float | None, int]] = []
        self.last: tuple[float | None, int] = (None, 0)
        self.edges = np.zeros(tuning.bins + 1, np.int64)  # +1 where a component starts, -1 after
        # Sums of spectrum, baseline and threshold, and the frames in each sum.
        self.sums, self.weights = np.zeros((2, 3, tuning.bins))
        self.peak = np.full(tuning.bins, np.nan)

    def add(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        self._add_curves(tuning, block)
        pooled, width = self.canvas.pool(block.values), self.canvas.bins_a_column
        for levels, result in zip(pooled, results, strict=True):
            if self.frames == _ROWS * self.frames_a_row:
                self._merge_rows()
            row, within = divmod(self.frames, self.frames_a_row)
            self.frames += 1
            self.last = result.time, result.frame
            if not within:
                self.moments.append(self.last)
            np.fmax(self.levels[row], levels, out=self.levels[row])
            orders = self.orders[row]
            orders[:] = (
                orders[_ORDER_SUM] + result.order,
                max(orders[_ORDER_MAX], result.order),
                within + 1,
            )
            for component in result.components:
                self.marked[row, component.low_bin // width : component.high_bin // width + 1] = (
                    True
                )
                self.edges[component.low_bin] += 1
                self.edges[component.high_bin + 1] -= 1

    def _add_curves(self, tuning: Tuning, block: Block) -> None:
        scale, values = self.canvas.scale, block.values.astype(np.float64)
        profile = tuning.detector.profile(values[len(values) // 2])
        with np.errstate(all="ignore"):
            if scale == "statistic":
                power, curves = (
                    profile.spectrum[None].astype(np.float64),
                    np.array(profile[1:], np.float64),
                )
                self.peak = np.fmax(self.peak, profile.spectrum)
            else:
                power = (
                    10 ** (values / 10) if scale == "db" else values ** (1 + (scale == "amplitude"))
                )
                usable = np.where(np.isfinite(power) & (power > 0), power, np.nan)
                self.peak = np.fmax(self.peak, np.fmax.reduce(usable))
                curves = 10 ** (np.array(profile[1:], np.float64) / 10)
        for n, rows in enumerate(list[NDArray[Any]]((power, curves[:1], curves[1:]))):
            finite = np.isfinite(rows)
            self.sums[n] += np.where(finite, rows, 0).sum(axis=0) * len(block) / len(rows)
            self.weights[n] += finite.sum(axis=0) * len(block) / len(rows)

    def _merge_rows(self) -> None:
        half, orders = _ROWS // 2, self.orders.copy()
        self.levels[:half] = np.fmax(self.levels[::2], self.levels[1::2])
        self.marked[:half] = self.marked[::2] | self.marked[1::2]
        self.orders[:half] = orders[::2] + orders[1::2]
        self.orders[:half, _ORDER_MAX] = np.maximum(orders[::2], orders[1::2])[:, _ORDER_MAX]
        self.levels[half:], self.marked[half:], self.orders[half:] = np.nan, False, 0
        self.moments = self.moments[::2]
        self.frames_a_row *= 2

    def view(self, emitters: Emitters) -> dict[str, Any]:
        canvas, rows = self.canvas, len(self.moments)
        scale = "statistic" if canvas.scale == "statistic" else "power"
        with np.errstate(all="ignore"):
            spectrum, baseline, threshold = to_db(self.sums / self.weights, scale)
        table, more = emitters.rows(self.tuning, _MOST_EMITTERS)
        orders = self.orders[:rows]
        return {
            "title": f"{self.tuning.sensor}, {self.tuning.label}",
            "facts": {
                "frames": f"{self.frames:,}",
                "bins": f"{canvas.bins:,}",
                "emitters": str(len(table) + more),
                "mean order": f"{orders[:, _ORDER_SUM].sum() / self.frames:.2f}",
                "from": format_moment(*self.moments[0]),
                "to": format_moment(*self.last),
            },
            "geometry": canvas.geometry,
            "spectrum": canvas.curve(spectrum),
            "peak": canvas.curve(to_db(self.peak, scale)),
            "baseline": canvas.curve(baseline),
            "threshold": canvas.curve(threshold),
            "occupancy": canvas.curve(100 * np.cumsum(self.edges[:-1]) / self.frames),
            "cells": canvas.cells(self.levels[:rows], self.marked[:rows]),
            "moments": [format_moment(*moment) for moment in self.moments],
            "meanOrder": (orders[:, _ORDER_SUM] / orders[:, _FRAMES]).round(2).tolist(),
            "maxOrder": orders[:, _ORDER_MAX].tolist(),
            "framesARow": self.frames_a_row,
            "emitters": table,
            "moreEmitters": more,
        }


class Report(Observer):
    """Gathers while frames pass, and makes one page of HTML at the end."""

    def __init__(self, config: Config, emitters: Emitters) -> None:
        self._config, self._emitters = config, emitters
        self._surveys: dict[tuple[str, str], _Survey] = {}
        self._frames_not_shown = 0

    def observe(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        key = tuning.sensor, tuning.key
        if key not in self._surveys and len(self._surveys) < _MOST_TUNINGS:
            self._surveys[key] = _Survey(tuning)
        if survey := self._surveys.get(key):
            # The noise is sampled once a part, so parts are short while a recording still is.
            start = 0
            while start < len(block):
                stop = start + min(1 + survey.frames // 200, 64)
                survey.add(tuning, block.part(start, stop), results[start:stop])
                start = stop
        else:
            self._frames_not_shown += len(block)

    def write(self, path: Path) -> None:
        """Write the report, if there was a frame."""
        if self._surveys:
            with replacing(path) as file:
                file.write(self.html().encode())

    def html(self, title: str | None = None) -> str:
        """The report as a page that needs no other file. The title defaults to the input's name."""
        if not self._surveys:
            raise InputError("there was no frame, so there is nothing to report")
        config, source = self._config, self._config.source[:1]
        settings = msgspec.to_builtins(config.detector) | msgspec.to_builtins(config.events)
        settings["scale"] = next(iter(self._surveys.values())).canvas.scale
        for each in source:
            defaults = type(each)()
            names = (
                "format",
                "bins",
                "fft",
                "average",
                "window",
                "overlap",
                "rate",
                "center",
                "channel",
            )
            settings |= {
                n: getattr(each, n) for n in names if getattr(each, n) != getattr(defaults, n)
            }
        data = {
            "title": Path(source[0].address).name
            if source and source[0].type == "file"
            else "Live stream",
            "columns": Emitters.COLUMNS,
            "views": [survey.view(self._emitters) for survey in self._surveys.values()],
            "framesNotShown": self._frames_not_shown,
            "settings": [
                (name, str(value)) for name, value in settings.items() if value not in (None, [])
            ],
        }
        data["title"] = str(title or data["title"]).encode(errors="replace").decode()
        return render("report.js", data)
