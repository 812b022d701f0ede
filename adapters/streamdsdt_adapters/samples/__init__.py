"""Recordings of samples: a module for each format, over `spectra`.

They may import `reading` and `parsing`.
"""
