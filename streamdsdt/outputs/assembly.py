"""Everything that a run produces, built from the config: sinks, events, report and live page."""

import logging
import os
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from itertools import repeat
from pathlib import Path

import msgspec
from msgspec.structs import replace

from streamdsdt import plugins
from streamdsdt.config import Config, SinkSettings
from streamdsdt.engine import Engine, Observer
from streamdsdt.errors import DeliveryError, SettingsError
from streamdsdt.events import EventFinder, Listener
from streamdsdt.events.channels import Channel, Labeller
from streamdsdt.events.emitters import Emitters
from streamdsdt.events.open_events import OpenEvents, Updates
from streamdsdt.frames import Block
from streamdsdt.outputs.emitter_file import EmitterFile
from streamdsdt.outputs.event_file import EventBatches, EventFileSink
from streamdsdt.outputs.event_route import EventRoute, send_event
from streamdsdt.outputs.monitor import SAVE_SECONDS, Monitor
from streamdsdt.outputs.spool import GuardedSink, Spool, reopen_sink
from streamdsdt.outputs.steering import Steering
from streamdsdt.plugins import Message, Sink
from streamdsdt.results import Event, Result
from streamdsdt.sensors import Keeper, Sensor, Tuning
from streamdsdt.support.faults import Faults
from streamdsdt.support.sigmf_names import files_of
from streamdsdt.support.vitals import Vitals

_log = logging.getLogger(__name__)
_REPLAY_WAIT_SECONDS = 2.0
_PAGE_UPDATE_SECONDS = 0.25
_CLOCK_SECONDS = 0.1
_as_message = partial(tuple.__new__, Message)  # spares each a call of Python code


def check_target(config: Config, target: str) -> Path:
    """The path of an output, if it can be written and is none of the inputs."""
    path = Path(target)
    for source in config.source:
        if path.exists() and any(map(path.samefile, files_of(Path(source.address)))):
            raise SettingsError(
                f"{target} is part of the input, which is never changed; choose another name"
            )
    listed = config.output.channels
    if listed and path.exists() and path.samefile(listed):
        raise SettingsError(f"{target} is the list of channels; choose another name")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise SettingsError(
            f"cannot write {target}; name a file in a folder that exists and is writable"
        )
    return path


class Outputs(Observer):
    """A pipeline with all its outputs attached. A `live` one never waits for any of them.

    `engine` takes the place of a new pipeline. `listener` hears events as a sink does.
    """

    def __init__(
        self,
        config: Config,
        live: bool,
        keeper: Keeper | None = None,
        summarise: bool = False,
        *,
        engine: Engine | None = None,
        listener: Listener | None = None,
    ) -> None:
        if config.output.history and not live and config.detector.seed is None:
            # The same recording then gives the same events, which the history knows again.
            config = replace(config, detector=replace(config.detector, seed=0))
        self._config, self._live = config, live
        self._time_kept = 0.0
        self._history: Spool | None = None
        self._encode = msgspec.json.Encoder().encode
        self._sinks: list[Sink] = []
        self._alerted: list[Sink] = []  # those that take no results
        self.faults = Faults()
        self._route = EventRoute(config, self.faults if live else None)
        self._named_sinks: list[tuple[Sink, str]] = []
        self._awaited: list[tuple[Callable[[], bool], float]] = []
        self._waiting_since = 0.0
        self._listeners: list[Listener] = []
        self._after_finder: list[Observer] = []
        self._finder = EventFinder(config.events, [], live)
        self._open_events = OpenEvents(self._measure, self._listeners)
        self._updates: list[Updates] = []
        self._labeller: Labeller | None = None
        self._closers = ExitStack()
        self._guarded: list[GuardedSink] = []
        self.spools: list[Spool] = []
        self.addresses: list[str] = []
        self.url: str | None = None
        self.channels: list[Channel] = []
        if config.output.channels:
            read_channels = plugins.load("lists", "channels", "the list")
            self.channels = read_channels(config.output.channels, config)
        self.pipeline = engine or Engine(config, [], keeper)
        self.pipeline.observers.append(self)
        self.steering = Steering()
        if listener:
            self._route.add_listener(listener)
        self.pipeline.faults = self.faults if live else None
        self.emitters = Emitters(self.channels)
        self._monitor = Monitor(
            config, self.channels, self._open_events, self.pipeline.faults, keeper
        )
        try:
            self._attach(summarise)
        except BaseException:
            self._closers.close()
            raise

    def _attach(self, summarise: bool) -> None:
        output, observers = self._config.output, self.pipeline.observers
        for settings in self._config.sink:
            self._open_sink(settings)
        if output.events:
            self._open_event_file(check_target(self._config, output.events))
        if output.history:
            self._open_history(output.history)
        if output.http:
            self._open_feed()
        if self._route.open():
            observers += self._route.observers
            self._listeners.append(self._route.hear)
        if summarise or output.report or output.emitters:
            observers.append(self.emitters)
            self._listeners.append(self.emitters.add)
        if output.report:
            from streamdsdt.web.page import check_uplot
            from streamdsdt.web.report import Report

            check_uplot()
            report = Report(self._config, self.emitters)
            observers.append(report)
            self._closers.callback(report.write, check_target(self._config, output.report))
        if output.emitters:
            table = EmitterFile(check_target(self._config, output.emitters), self.emitters)
            self._closers.callback(table.write)
        self._closers.callback(self._route.finish)  # before the report, which has the sounds
        if output.http:
            observers.append(self._feed)
            self._listeners.insert(0, self._feed.add_event)
        if any(each.scan and each.stay for each in self._config.source):
            self._listeners.append(self.steering.hear)
            self._after_finder.append(self.steering)
        if monitoring := self._monitor.open():
            observers.insert(0, self._monitor.meter.cutter)
            self._listeners.append(self._monitor.meter.hear)
            self._after_finder += monitoring
        if self._listeners:
            self._find_events(self._route.needs_starts or summarise, measures=bool(monitoring))

    def _open_feed(self) -> None:
        from streamdsdt.web.feed import Feed

        self._feed, output = Feed(), self._config.output
        self._updates.append(Updates(self._open_events, _PAGE_UPDATE_SECONDS, self._feed.add_event))
        if output.audio or output.on_clip:
            self._route.add_record(self._feed.amend)
            self._route.amended.append(self._feed.amend)

    def _find_events(self, needs_starts: bool, measures: bool) -> None:
        finder, observers = self._finder, self.pipeline.observers
        observers.append(finder)
        self.pipeline.model_readers += [finder, *self._updates, self._monitor.meter]
        if self.channels:
            self._labeller = Labeller(self.channels)
            finder.listeners.append(self._labeller.label)
        namers: list[Listener] = [self._route.identifier.name] if self._route.identifier else []
        for namer in (*namers, self.emitters.senders.hear):
            finder.listeners.append(self.faults.guard("naming", namer) if self._live else namer)
        if self._live:
            self._listeners[:] = [self.faults.guard("an output", each) for each in self._listeners]
        if self._live or self._updates or measures:
            finder.listeners.append(self._open_events.hear)
            observers += [self._open_events, *self._updates]
        else:
            finder.listeners += self._listeners
            finder.only_finished = not needs_starts
        observers += self._after_finder

    def _measure(self, tuning: Tuning) -> list[Event]:
        updates = self._finder.measure_open(tuning)
        if self._labeller:
            for each in updates:
                self._labeller.label(tuning, each)
        if self._route.identifier:
            for each in updates:
                self._route.identifier.name(tuning, each)
        return updates

    def start(self, vitals: Vitals | None = None) -> None:
        """Serve the live page if it is wanted. Nothing can fail after that, so say what is open."""
        if self._config.output.http:
            self.url = self._serve(self._config.output.http, vitals)
            _log.info("the live page is at %s", self.url)
        for address in self.addresses:
            if address != "-":
                _log.info("results go to %s", address)

    def _serve(self, address: str, vitals: Vitals | None) -> str:
        from streamdsdt.web import sounds
        from streamdsdt.web.live_routes import LiveRoutes
        from streamdsdt.web.metrics import Metrics, SinkAccount
        from streamdsdt.web.server import WebServer

        output, monitor = self._config.output, self._monitor
        accounts: list[SinkAccount] = [*self.spools, *self._guarded, *self._route.writers]
        metrics = Metrics(
            self.pipeline.sensors, accounts, monitor.board, monitor.watcher, vitals, self.faults
        )
        if identifier := self._route.identifier:
            metrics.unidentified = lambda: identifier.skipped
        routes = LiveRoutes(self._feed, metrics, bool(output.history)).handlers()
        if output.history:
            from streamdsdt.history.queries import History
            from streamdsdt.web.history_routes import HistoryRoutes

            past = HistoryRoutes(partial(History, output.history), has_live_page=True)
            self._closers.callback(past.close)
            routes |= past.handlers()
        if output.audio:
            routes[sounds.ROUTE] = sounds.serving(Path(output.audio).joinpath)
        server = WebServer(address, output.http_hosts, routes)
        self._closers.callback(server.close)
        return server.url

    @property
    def sends_results(self) -> bool:
        """Whether any sink takes a result for each frame."""
        return bool(self._sinks)

    def awaits_subscriber(self) -> bool:
        """Whether a `pub` sink still hopes for its first subscriber, who would miss the start."""
        if self._awaited:
            self._waiting_since = self._waiting_since or time.monotonic()
            waited = time.monotonic() - self._waiting_since
            self._awaited = [
                (has, most) for has, most in self._awaited if waited < most and not has()
            ]
        return bool(self._awaited)

    def observe(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        if self._sinks:
            pairs = zip(repeat(tuning.sensor.encode()), map(self._encode, results))
            messages = list(map(_as_message, pairs))
            for sink in self._sinks:
                sink.write(deque(messages))

    def wait(self, sensor: Sensor, now: float) -> None:
        self.keep_time(now)

    def keep_time(self, now: float) -> None:
        """Do what is due at a monotonic time, even if no frame has come."""
        if abs(now - self._time_kept) < _CLOCK_SECONDS:
            return
        self._time_kept = now
        self.faults.guard("the monitor", self._monitor.keep_time)(now)
        for updates in self._updates:
            self.faults.guard("an update", updates.catch_up)(now)

    def note_shutdown(self) -> None:
        """Say of the events that `finish` ends that it was no end of their input."""
        self._finder.closed_by = "shutdown"

    def reopen(self) -> None:
        """Go on in the files that now have the names of the result and event files."""
        for sink, name in self._named_sinks:
            reopen_sink(sink, name)

    def cut_short(self) -> None:
        """Let `finish` wait only a moment for what is stuck."""
        for spool in self.spools:
            spool.cut_short()
        for writer in self._route.writers:
            writer.cut_short()

    def finish(self) -> None:
        """End the open events, write the report and close the sinks."""
        with self._closers:
            self.pipeline.close()
        for spool in () if self._live or sys.exception() else self.spools:
            if spool.refused:
                raise DeliveryError(f"{spool.name} refused {spool.refused} messages")
            if spool is self._history and spool.dropped:
                raise DeliveryError(f"{spool.name} lacks {spool.dropped} records of this run")
            if spool in self._alerted and spool.dropped:
                raise DeliveryError(f"{spool.name} did not get {spool.dropped} messages")

    def _open_sink(self, settings: SinkSettings) -> None:
        if settings.type == "file" and settings.address != "-":
            check_target(self._config, settings.address)
        sink = plugins.open_sink(settings, self._config, self._live)
        address = getattr(sink, "address", settings.address)
        self.addresses.append(address)
        if joined := getattr(sink, "has_receiver", None):
            replaying = not self._live or any(each.type == "file" for each in self._config.source)
            wait = (
                _REPLAY_WAIT_SECONDS * replaying
                if settings.wait_seconds is None
                else settings.wait_seconds
            )
            self._awaited.append((joined, wait))
        keeps_states = getattr(sink, "keeps_states", False)
        alerts = getattr(sink, "alerts", False)
        sink = self._adopt(sink, "standard output" if address == "-" else address, alerts)
        (self._alerted if alerts else self._sinks).append(sink)
        if keeps_states and self._live:  # a replay's would be retained as if they were today's
            self._monitor.state_sinks.append(sink)
        if settings.type in ("pub", "mqtt") if settings.alarms is None else settings.alarms:
            self._monitor.alarm_sinks.append(sink)
        implied = alerts or settings.filter or settings.updates
        by_default = implied or (self._live and settings.type == "pub")
        if by_default if settings.events is None else settings.events:
            update = self._route.add(partial(send_event, sink), settings.filter)
            if seconds := settings.update_seconds:
                self._updates.append(Updates(self._open_events, seconds, update, by_frames=True))

    def _open_history(self, target: str) -> None:
        from streamdsdt.history.database import file_of
        from streamdsdt.history.recorder import Recorder
        from streamdsdt.history.writer import Writer

        config, live = self._config, self._live
        if path := file_of(target):
            check_target(config, str(path))
        is_recording = not live or any(each.type == "file" for each in config.source)
        writer = Writer(target, config.history, live, is_recording, recalls=True)
        spool = self._history = Spool(writer, writer.address, config.service.queue_bytes)
        self.spools.append(spool)
        self._closers.callback(spool.close)
        recorder = Recorder(spool, live)
        self._monitor.record_to(recorder, writer)
        self.emitters.senders.recall = lambda: writer.recalled.senders if writer.recalled else None
        self._route.amended.append(recorder.hear)
        self._updates.append(
            Updates(self._open_events, SAVE_SECONDS, self._route.add(recorder.hear))
        )

    def _open_event_file(self, path: Path) -> None:
        opener = plugins.load("event_files", path.suffix[1:].lower(), "the ending of --events")
        file = opener(path, self._config, self._live)
        if self._live:
            self._route.add_record(partial(send_event, self._adopt(EventFileSink(file), str(path))))
        else:
            batches = EventBatches(file)
            self._closers.callback(batches.finish)
            self._after_finder.append(batches)
            self._route.add_record(batches.hear)

    def _adopt(self, sink: Sink, name: str, alerts: bool = False) -> Sink:
        if (self._live or alerts) and sink.can_stall:
            sink = Spool(sink, name, self._config.service.queue_bytes)
            self.spools.append(sink)
        elif self._live:
            self._guarded.append(sink := GuardedSink(sink, name))
        self._closers.callback(sink.close)
        self._named_sinks.append((sink, name))
        return sink
