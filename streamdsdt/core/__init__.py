"""The numerical core: no I/O, no asyncio, no ZeroMQ."""
