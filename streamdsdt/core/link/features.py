"""What the scores are told of a pair of tracks: the one that asks, and a candidate partner.

Nothing here decides anything. The gate sees only the first features, which cost little.
"""

from streamdsdt.core.jit import lean
from streamdsdt.core.link import envelopes, glance, occupancy, outlines, probes, section, wholes
from streamdsdt.core.memory import Floats, Record, Records

_PARTS = (glance, occupancy, probes, section, envelopes, outlines)
NAMES = tuple(name for part in _PARTS for name in part.NAMES)
COUNT = len(NAMES)
WHOLE_NAMES = (*NAMES, *wholes.NAMES)  # of two events, after those of a track of each
_, _PAST, GATED, _SECTIONS, _ENVELOPES, GROUPS = (NAMES.index(part.NAMES[0]) for part in _PARTS)


@lean
def describe_briefly(
    model: Record,
    rows: Floats,
    own: Record,
    other: Record,
    context: tuple[int, int, float],
    out: Floats,
) -> None:
    """Write the features that the gate sees. `context` is as for `glance.glance_at`."""
    glance.glance_at(model, rows, own, other, context, out)
    occupancy.describe_past(model, rows, own, other, out[_PAST:])


@lean
def describe_fully(
    model: Record,
    rows: Floats,
    tracks: Records,
    own: Record,
    other: Record,
    linker: Record,
    out: Floats,
) -> None:
    """Write the rest."""
    probes.probe_spectrum(model, rows, own, other, out[GATED:])
    section.cut_sections(model, rows, own, other, out[_SECTIONS:])
    envelopes.compare_envelopes(model, rows, own, other, linker["envelopes"], out[_ENVELOPES:])
    outlines.describe_groups(model, tracks, own, other, linker["outline"], out[GROUPS:])
