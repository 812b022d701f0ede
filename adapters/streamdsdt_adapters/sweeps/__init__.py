"""The files of sweepers: a module for each format, over `hops` and `records`.

They may import `reading` and `parsing`.
"""
