"""Which emitter sent each event, decided as the event ends."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from streamdsdt.events.event import Event
from streamdsdt.likeness import Places, Signature, lasting_id
from streamdsdt.sensors import Tuning

_MOST = 20_000  # past this, the half with the fewest events is forgotten
_MEMORY = 16  # events, over which a signature follows a slow change
_HOPS, _HOP_CHANNELS = 6, 3  # in a row, that make a hopper
_HOPPING = 8  # runs of hops that are followed in a tuning
_LONGEST_PAUSE = 100  # dwells
_PLAIN_SNR_DB = 12.0
_REPEAT_SECONDS, _REPEAT_DB = 0.1, 4.0  # within which a packet repeats the one before
_TRAIN_SLACK = 1.2
Family = tuple[str, str]  # a sensor, and the key of a tuning whose bins have no frequencies


class Known(NamedTuple):
    """An emitter of an earlier run, on one of its channels."""

    id: int
    sensor: str
    in_hz: bool
    signature: Signature


@dataclass(slots=True, eq=False)
class _Sender:
    """An emitter on one channel."""

    id: int
    family: Family
    signature: Signature
    events: int = 0
    train: tuple[float, float] | None = None  # the start and end of its latest repeats
    longest_train: float = 0.0  # of more than one event
    is_new: bool = False  # while it has sent only its first train

    def is_repeated_by(self, event: Event) -> bool:
        if self.train is None or event.start_time is None:
            return False
        return 0 <= event.start_time - self.train[1] <= _REPEAT_SECONDS

    def has_piece(self, event: Event, signature: Signature) -> bool:
        """Repeats can come one by one, several as one event, or cut short."""
        own, seconds = self.signature, signature.seconds
        if own.power_db is None or signature.power_db is None or seconds is None:
            return False
        is_several = (own.seconds or 0.0) <= seconds <= _TRAIN_SLACK * self.longest_train
        return (
            (is_several or self.is_repeated_by(event))
            and abs(own.power_db - signature.power_db) <= _REPEAT_DB
            and own.is_like(signature._replace(seconds=None))
        )

    def was_piece_of(self, other: "_Sender", event: Event) -> bool:
        """Whether its only train makes one of the other's transmissions, with the next event."""
        own, known = self.signature, other.signature
        if not (self.is_new and self.train and self.is_repeated_by(event)):
            return False
        if own.power_db is None or known.power_db is None or not known.seconds:
            return False
        length = ((event.end_time or 0.0) - self.train[0]) / known.seconds
        return (
            1 / _TRAIN_SLACK <= length <= _TRAIN_SLACK
            and abs(own.power_db - known.power_db) <= _REPEAT_DB
            and known.is_like(own._replace(seconds=None))
        )

    def note_times(self, event: Event) -> None:
        if (start := event.start_time) is not None and event.end_time is not None:
            if self.train and self.is_repeated_by(event):
                start = self.train[0]
                self.longest_train = max(self.longest_train, event.end_time - start)
            else:
                self.is_new = self.events == 1
            self.train = start, event.end_time


def _most_alike(senders: list[_Sender], signature: Signature) -> _Sender | None:
    return signature.nearest([(each, each.signature) for each in senders])


class _Hop(msgspec.Struct, frozen=True):
    event: Event
    signature: Signature
    sender: _Sender

    def is_like(self, other: "_Hop") -> bool:
        """Whether both could be dwells of one hopper."""
        ours, theirs = self.event, other.event
        if abs(ours.frames - theirs.frames) > 2 + 0.25 * ours.frames or ours.label != theirs.label:
            return False
        return self.signature.is_like(other.signature)


def _follows(run: deque[_Hop], event: Event) -> bool:
    """Whether a dwell comes right after the last, or at the pace of those before."""
    last = run[-1].event
    pause, interval = event.first_frame - last.last_frame - 1, event.first_frame - last.first_frame
    if pause < -min(2, last.frames // 3):
        return False
    if pause <= last.frames:
        return True
    if len(run) == 1:
        return pause <= _LONGEST_PAUSE * last.frames
    return abs(interval - (last.first_frame - run[-2].event.first_frame)) <= 2 + 0.05 * interval


class Senders:
    """Give `hear` to an EventFinder, before the listeners that want an event's `emitter`.

    With a history, `recall` gives its emitters once it has answered. Ids are then taken from the
    first event's `uid`, so that runs which share the history need not agree on a count.
    """

    def __init__(self) -> None:
        self.recall: Callable[[], Iterable[Known] | None] | None = None
        self._has_recalled = False
        self._places: dict[Family, Places[_Sender]] = {}
        self._all: list[_Sender] = []
        self._runs: dict[tuple[str, str], deque[deque[_Hop]]] = {}
        self._successors: dict[int, int] = {}
        self._hoppers: set[int] = set()
        self._ids = itertools.count(1)

    def hear(self, tuning: Tuning, event: Event) -> None:
        """Give the end of a signal its `emitter`."""
        if not event.is_finished or event.kind != "signal":
            return
        if self.recall and not self._has_recalled and (known := self.recall()) is not None:
            self._take_over(known)
        family = tuning.sensor, tuning.key if event.center_hz is None else ""
        signature = Signature.of(event)
        sender = self._count(family, event, signature)
        if event.peak_snr_db >= _PLAIN_SNR_DB:
            self._follow_hops(tuning, _Hop(event, signature, sender))
        event.emitter = sender.id = self.latest_id(sender.id)

    def latest_id(self, number: int) -> int:
        """A hopper's first hops and a transmission's first pieces had ids of their own."""
        while number in self._successors:
            number = self._successors[number]
        return number

    def is_hopper(self, number: int) -> bool:
        """Whether an emitter has several channels."""
        return number in self._hoppers

    def _take_over(self, known: Iterable[Known]) -> None:
        known, self._has_recalled, seen = list(known), True, set[int]()
        stored = {each.id for each in known}
        for number, sensor, in_hz, signature in known:
            family = sensor, "" if in_hz else "recalled"
            (self._hoppers if number in seen else seen).add(number)
            early = self._find(family, signature)
            if early and early.id not in stored:  # it was heard while the database was away
                self._successors[early.id], early.id = number, number
            else:
                self._add(_Sender(number, family, signature, _MEMORY // 2))

    def _near(self, family: Family, signature: Signature) -> list[_Sender]:
        places = self._places.get(family)
        return places.find_all(signature.place) if places else []

    def _find(self, family: Family, signature: Signature) -> _Sender | None:
        return _most_alike(self._near(family, signature), signature)

    def _count(self, family: Family, event: Event, signature: Signature) -> _Sender:
        near = self._near(family, signature)
        sender = _most_alike(near, signature)
        if sender is None and family[1]:  # a history does not know which tuning bins were of
            sender = self._find((family[0], "recalled"), signature)
        if sender is None and (
            sender := next((each for each in near if each.has_piece(event, signature)), None)
        ):
            signature = signature._replace(seconds=None)
        if sender and (whole := self._join_pieces(sender, near, event)):
            sender, signature = whole, signature._replace(seconds=None)
        if sender is None:
            number = lasting_id(event) if self.recall else next(self._ids)
            self._add(sender := _Sender(number, family, signature))
        else:
            share = 1 / min(sender.events + 1, _MEMORY)
            sender.signature = sender.signature.towards(signature, share)
            self._places[sender.family].put(sender, sender.signature.place)
        sender.events += 1
        sender.note_times(event)
        return sender

    def _join_pieces(self, sender: _Sender, near: list[_Sender], event: Event) -> _Sender | None:
        """A transmission's first piece passes for a new sender until the rest has come."""
        for other in near:
            for piece, whole in ((sender, other), (other, sender)) if other is not sender else ():
                if piece.was_piece_of(whole, event):
                    old, new = self.latest_id(piece.id), self.latest_id(whole.id)
                    if old != new and old not in self._hoppers:
                        self._successors[old] = new
                        self._places[piece.family].remove(piece)
                        self._all.remove(piece)
                        return whole
        return None

    def _add(self, sender: _Sender) -> None:
        if len(self._all) >= _MOST:
            self._all.sort(key=lambda each: each.events)
            kept, self._all, self._places, self._runs = self._all[_MOST // 2 :], [], {}, {}
            for each in kept:
                each.id = self.latest_id(each.id)
                self._add(each)
            self._hoppers &= {each.id for each in kept}
            self._successors = {k: v for k, v in self._successors.items() if v in self._hoppers}
        self._all.append(sender)
        self._places.setdefault(sender.family, Places()).put(sender, sender.signature.place)

    def _follow_hops(self, tuning: Tuning, hop: _Hop) -> None:
        if (runs := self._runs.get(key := (tuning.sensor, tuning.key))) is None:
            if len(self._runs) >= _MOST:
                self._runs.clear()
            runs = self._runs[key] = deque(maxlen=_HOPPING)
        run: deque[_Hop] = deque(maxlen=_HOPS)
        for at, earlier in enumerate(runs):
            if earlier[-1].is_like(hop):
                run = earlier if _follows(earlier, hop.event) else run
                del runs[at]
                break
        run.append(hop)
        runs.appendleft(run)
        senders = dict.fromkeys([each.sender for each in run]) if len(run) == _HOPS else {}
        if len(senders) >= _HOP_CHANNELS:
            ids = [self.latest_id(each.id) for each in senders]
            first = next((each for each in ids if each in self._hoppers), ids[0])
            self._successors |= {each: first for each in ids if each != first}
            self._hoppers.add(first)
