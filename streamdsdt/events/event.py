"""An event. It is defined with the results, so that a subscriber needs no detector."""

from streamdsdt.results import Event, Kind

__all__ = ["Event", "Kind"]
