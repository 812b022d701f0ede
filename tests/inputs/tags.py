"""Messages with GNU Radio's stream tags."""

import struct


def symbol(text):
    return struct.pack(">BH", 2, len(text)) + text


def tagged(first, items, retunes=()):
    """A message with rx_freq tags, and one tag whose nested value must be stepped over."""
    nested = (
        b"\x0c"
        + struct.pack(">IBQ", 2, 0x0B, 7)
        + b"\x0a\x08"
        + struct.pack(">IB", 2, 1)
        + bytes(9)
    )
    tags = [struct.pack("<Q", first) + symbol(b"rx_time") + nested + b"\x01"]
    tags += [
        struct.pack("<Q", at) + symbol(b"rx_freq") + struct.pack(">Bd", 4, hz) + symbol(b"usrp")
        for at, hz in retunes
    ]
    return struct.pack("<HBQQ", 0x5FF0, 1, first, len(tags)) + b"".join(tags) + items.tobytes()
