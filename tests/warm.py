"""What the process that `forks` copies has loaded: the slow imports and the compiled code."""

from contextlib import suppress
from importlib import import_module

import numpy as np

from streamdsdt import Detector, plugins
from streamdsdt.cli.main import main

__all__ = ["main"]

for name in ("cli.demo", "cli.replay", "cli.serve", "web.report", "web.server"):
    import_module(f"streamdsdt.{name}")
for name in ("pytest", "scipy.fft", "typer._adapters"):  # each fork imports the main script
    with suppress(ImportError):
        import_module(name)
for group in ("sources", "formats", "event_files"):
    for name in plugins.names(group):
        plugins.load(group, name, "the plug-in")
detector, frames = Detector(), np.random.default_rng(0).exponential(size=(300, 512))
detector.process_many(frames)
detector.end_events()
detector.profile(frames[0])
