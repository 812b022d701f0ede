"""The sources, formats and sinks that come with streamdsdt, registered as entry points.

`reading` is what a format offers and is given, `recognition` picks one, and `files` is the source
that runs it. Adapters use only the short list of `streamdsdt` modules in pyproject.toml.
"""
