"""Small helpers that know nothing of spectra.

They import only `errors` and each other.
"""
