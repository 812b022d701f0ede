"""The sources, formats and sinks that come with streamdsdt, registered as entry points."""
