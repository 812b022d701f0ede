"""Messages with GNU Radio's stream tags."""

import struct


def symbol(text):
    return struct.pack(">BH", 2, len(text)) + text


def pmt(value):
    if isinstance(value, bool):
        return bytes([not value])
    if isinstance(value, tuple):
        return struct.pack(">BIBQBd", 0x0C, 2, 0x0B, value[0], 4, value[1])
    if isinstance(value, dict):
        pairs = (b"\x09\x07" + symbol(key.encode()) + pmt(each) for key, each in value.items())
        return b"".join(pairs) + b"\x06"
    if isinstance(value, bytes):
        return value
    return struct.pack(">Bi", 3, value) if isinstance(value, int) else struct.pack(">Bd", 4, value)


def message(first, payload, tags=()):
    """A message with tags of item, key and value."""
    coded = (
        struct.pack("<Q", at) + symbol(key.encode()) + pmt(value) + b"\x01"
        for at, key, value in tags
    )
    return struct.pack("<HBQQ", 0x5FF0, 1, first, len(tags)) + b"".join(coded) + payload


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
