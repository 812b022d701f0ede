"""Searching a frame: tiles, the signals that are followed, and the accounts of their events.

It may import `noise`, `estimator`, `memory` and `jit`.
"""
