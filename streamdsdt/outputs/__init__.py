"""Building the sinks and observers that a config asks for, and spooling for those that stall.

It may import `web`, `events`, `plugins` and the pipeline, but nothing that drives them.
"""

from streamdsdt.outputs.assembly import Outputs

__all__ = ["Outputs"]
