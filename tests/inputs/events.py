"""An event with nothing special about it."""

from streamdsdt import Event


def event(**fields):
    usual = Event(0, "default", "end", 0, 9, 10, 0.0, 1.0, 5, 4, 6, 5e3, 4e3, 6e3, 2e3, 20.0, 0, 99)
    for name, value in ({"center_hz": 5e3} | fields).items():
        setattr(usual, name, value)
    return usual
