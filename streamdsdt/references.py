"""The recording without signals that `reference` names, as a mean for each of its tunings."""

from collections.abc import Iterable, Iterator
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamdsdt import plugins
from streamdsdt.config import Config, SourceSettings
from streamdsdt.errors import InputError, SettingsError, StreamdsdtError
from streamdsdt.frames import Block, Rejection


class _Halves:
    """Sums of a tuning's even and odd frames, whose difference shows how well the mean is known."""

    def __init__(self, block: Block, scale: str) -> None:
        self.sample, self.scale, self._frames = block.part(0, 0), scale, 0
        self._sums, self._counts = np.zeros((2, 2, block.values.shape[1]))

    def add(self, values: NDArray[Any]) -> None:
        usable = np.isfinite(values)
        if self.scale in ("power", "amplitude"):
            usable &= values != 0
        for first in (0, 1):
            half = (self._frames + first) % 2
            self._sums[half] += np.where(usable, values, 0)[first::2].sum(axis=0, dtype=float)
            self._counts[half] += usable[first::2].sum(axis=0)
        self._frames += len(values)

    def means(self) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore"):
            means: NDArray[np.float64] = self._sums / self._counts
        return means[: self._frames]


def _read(path: str, config: Config) -> Iterator[Block]:
    like = config.source[0] if config.source else SourceSettings()
    settings = msgspec.structs.replace(like, type="file", address=path, speed=None, options={})
    try:
        source = plugins.open_source(settings, config)
        assert isinstance(source, Iterable)
        for block in source:
            if isinstance(block, Rejection):
                raise InputError(block.reason)
            yield block
    except StreamdsdtError as error:
        raise SettingsError(f"the reference cannot be read: {error}") from None
    except OSError as error:
        raise SettingsError(f"cannot read the reference {path}: {error.strerror}") from None


class References:
    """Finds the part of a reference that suits a block. `scale` is the user's, if any."""

    def __init__(self, blocks: Iterable[Block], name: str, scale: str | None) -> None:
        self._name = name
        self._tunings: dict[tuple[object, ...], _Halves] = {}
        for block in blocks:
            key = block.sensor, *block.tuning
            if key not in self._tunings:
                self._tunings[key] = _Halves(block, scale or block.scale or "power")
            self._tunings[key].add(block.values)

    @classmethod
    def of(cls, config: Config) -> "References | None":
        """The file that a config names, read as its input is."""
        path = config.detector.reference
        return cls(_read(path, config), path, config.detector.scale) if path else None

    def frames_for(self, block: Block, scale: str) -> NDArray[np.float64]:
        """The reference's mean frames at a block's tuning."""
        bins = block.values.shape[1]
        sized = [each for each in self._tunings.values() if each.sample.values.shape[1] == bins]
        # A receiver's shape goes with its band, not its centre, so a lone tuning serves any.
        tuned = [each for each in sized if each.sample.tuning[2:] == block.tuning[2:]]
        named = [each for each in tuned if each.sample.sensor == block.sensor]
        found = next((each[0] for each in (named, tuned, sized) if len(each) == 1), None)
        if found is None:
            sizes = sorted({each.sample.values.shape[1] for each in self._tunings.values()})
            has = "several, and none is this one" if sized else f"frames of {sizes} bins"
            raise SettingsError(
                f"the reference {self._name} has no tuning for these frames of {bins} bins: it has "
                f"{has}; record it with the same settings"
            )
        if found.scale != scale:
            raise SettingsError(
                f"the reference {self._name} is in the scale {found.scale!r}, and the input in "
                f"{scale!r}; record both the same way"
            )
        return found.means()
