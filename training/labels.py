"""Which transmission a track follows, and so what it is to another track."""

from operator import add
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from streamdsdt.core.link.score import COPY, PART
from streamdsdt.core.memory import TINY
from training.choice import SEPARATE
from training.scenes import Scene

_FRAMES = 24  # at each end of a track, which say whose it was and whose it is
OPENING = 4  # frames of a scene, in which no device sends
_NOISE_SHARES = (0.75, 0.9)  # of a track's power or an event's frames, from which it is nobody's


class _Sender(NamedTuple):
    number: int = 0
    is_copy: bool = False
    earlier: int = 0  # another that the track followed at first


@njit
def _sum_shares(owners: NDArray, weights: NDArray) -> NDArray[np.float64]:
    """The weight of each transmission's own cells, and that of its copies."""
    shares = np.zeros((2, max(owners.max(), -owners.min()) + 2))
    for frame in range(owners.shape[0]):
        for i, owner in enumerate(owners[frame]):
            shares[int(owner < 0), abs(owner)] += weights[frame, i]
    return shares


def _owner(scene: Scene, cells: tuple[slice, slice], by_frames: bool = False) -> tuple[int, bool]:
    """The transmission that has most of some cells' power, and whether they are a copy of it."""
    owners, weights = scene.owners[cells], scene.power[cells].astype(float)
    # A rise of the band goes by its area, but in audio most of that is stopband.
    if owners.shape[1] > 0.98 * scene.power.shape[1] and scene.power.shape[1] % 2 == 0:
        weights[:] = 1
    if by_frames:
        weights /= weights.sum(axis=1, keepdims=True) + TINY**4
    own, copies = _sum_shares(owners, weights).tolist()
    shares = list(map(add, own, copies))
    number = shares.index(max(shares[1:]), 1)
    if shares[0] >= _NOISE_SHARES[by_frames] * sum(shares):
        return 0, False
    return number, copies[number] > own[number]


def owner_of_event(scene: Scene, first: int, last: int, low: int, high: int) -> tuple[int, bool]:
    """Each frame has one vote. What was there from the start stays, whatever falls on it later."""
    opening = _owner(scene, np.s_[:OPENING, low : high + 1])
    if opening[0] and first < _FRAMES // 2:
        return opening
    return _owner(scene, np.s_[first : last + 1, low : high + 1], by_frames=True)


def _sender(scene: Scene, box: list[int], last_frames: NDArray[np.intp]) -> _Sender:
    first, last, low, high = box
    bins = slice(low, high + 1)
    now, is_copy = _owner(scene, (slice(max(first, last - _FRAMES), last + 1), bins))
    if last - first <= _FRAMES // 2:
        return _Sender(now, is_copy)
    early = slice(first, first + min(_FRAMES, (last - first) // 3))
    then, was_copy = _owner(scene, (early, bins))
    # A line stays what it was, however much splatter falls on it later.
    if then and then != now and last_frames[then] >= last:
        return _Sender(then, was_copy)
    return _Sender(now or then, is_copy if now else was_copy, then)


def label_wholes(
    scene: Scene, boxes: NDArray[np.int32]
) -> tuple[NDArray[np.int8], NDArray[np.intp]]:
    """As `label`, for whole events."""
    events, places = np.unique(boxes.reshape(-1, 4), axis=0, return_inverse=True)
    owners = [owner_of_event(scene, *box) for box in events.tolist()]
    senders, is_copy = np.array(owners, np.intp).reshape(-1, 2)[places.reshape(-1, 2)].T
    is_one = (senders[0] == senders[1]) & (senders[0] > 0)
    return np.int8(np.where(is_one, np.where(is_copy[0], COPY, PART), SEPARATE)), senders.T


def label(scene: Scene, boxes: NDArray[np.int32]) -> tuple[NDArray[np.int8], NDArray[np.intp]]:
    """What the first track of each pair is to the second, and the transmissions of both.

    A box has two ticks and two bins. A track of noise alone has the transmission 0.
    """
    frames, bins = scene.owners.shape
    last_frames = np.zeros(np.abs(scene.owners).max() + 2, np.intp)
    for frame in range(frames):
        last_frames[np.abs(scene.owners[frame])] = frame
    tracks, places = np.unique(boxes.reshape(-1, 4), axis=0, return_inverse=True)
    senders = [_sender(scene, box, last_frames) for box in tracks.tolist()]
    labels = np.full(len(boxes), SEPARATE, np.int8)
    middles = tracks[:, 2:].mean(axis=1).tolist()
    for n, (own, other) in enumerate(places.reshape(-1, 2).tolist()):
        ours, theirs = senders[own], senders[other]
        if ours.number and ours.number in (theirs.number, theirs.earlier):
            wrapped = abs(middles[own] - middles[other]) > 0.6 * bins
            labels[n] = COPY if ours.is_copy or wrapped else PART
    return labels, np.array([each.number for each in senders], np.intp)[places.reshape(-1, 2)]
