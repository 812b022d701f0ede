"""ZeroMQ: sockets with keys, the wire format, and clients for acquisition code."""
