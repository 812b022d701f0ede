"""The `mqtt` sink: events, alarms, states and an online status, for a broker."""

import logging
from collections import deque
from dataclasses import dataclass
from itertools import islice

from streamdsdt.config import Config, SinkSettings
from streamdsdt.plugins import Message
from streamdsdt.support.complaints import Complaints
from streamdsdt_adapters.sinks.mqtt_link import TOO_LARGE, Link
from streamdsdt_adapters.sinks.mqtt_login import Login
from streamdsdt_adapters.sinks.mqtt_topics import Post, Topics

_WINDOW = 20  # messages that await their receipts
_log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Sent:
    post: Post
    number: int | None  # None if it was too large to send


class MqttSink:
    """A message leaves the queue only once the broker has taken it, or has `refused` it."""

    can_stall = True
    alerts = True
    keeps_states = True

    def __init__(self, settings: SinkSettings, config: Config, live: bool) -> None:
        login = Login(settings)
        self._topics = Topics(login.broker.prefix, settings.discovery_prefix)
        self._sent: deque[deque[_Sent]] = deque()  # for the first messages of the queue
        self._connection = 0
        self._complaints = Complaints(_log, burst=3)
        self._link = Link(login, live)
        self.address = self._link.address
        self.refused = 0

    def write(self, messages: deque[Message]) -> None:
        """Publish messages."""
        while messages:
            self._link.await_connection()
            if self._connection != self._link.connections:
                self._resume()
            for message in islice(messages, len(self._sent), _WINDOW):
                try:
                    posts = self._topics.posts(message)
                except ValueError:
                    if not self._sent:
                        raise
                    break  # it fails again as the first, which is the one that a spool drops
                self._sent.append(deque(map(self._send, posts)))
            while self._sent[0]:
                self._confirm(self._sent[0][0])
                self._sent[0].popleft()
            self._sent.popleft()
            messages.popleft()

    def close(self) -> None:
        """Say that we are offline, and hang up."""
        self._link.close()

    def _resume(self) -> None:
        """A broker that was restarted may have lost what it retained."""
        connection = self._link.connections
        if not self._link.resends:
            self._sent.clear()
        for post in list(self._topics.retained.values()):
            self._confirm(self._send(post))
        self._connection = connection

    def _send(self, post: Post) -> _Sent:
        fits = self._link.fits(post.topic, post.body)
        return _Sent(post, self._link.publish(*post) if fits else None)

    def _confirm(self, sent: _Sent) -> None:
        reason = TOO_LARGE if sent.number is None else self._link.refusal(sent.number)
        if reason:
            self.refused += 1
            self._complaints.warn(
                f"the broker at {self.address} refused {sent.post.topic}: {reason}"
            )
