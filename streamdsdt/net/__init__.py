"""ZeroMQ: sockets with keys, the wire format, and clients for acquisition code.

It may import `config`, `frames`, `results`, `limits`, `support` and `errors`: a sender loads no
numba.
"""
