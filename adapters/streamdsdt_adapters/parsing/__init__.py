"""Bytes, lines, cells and units, for any format to read with.

No format belongs here, and nothing here imports another folder of the adapters.
"""
