"""From what a detector follows to transmissions in time, and to the emitters behind them.

These are observers of results, and do no I/O. They may import `pipeline` and what it may.
"""

from streamdsdt.events.event import Event
from streamdsdt.events.tracking import EventFinder, Listener

__all__ = ["Event", "EventFinder", "Listener"]
