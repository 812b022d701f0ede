"""Where results and events go: sockets and files.

They may import `recognition` and the formats, to describe the input, but no source.
"""
