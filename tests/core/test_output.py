"""The notes that the compiled pass wrote, as Python reads them."""

import numpy as np

from streamdsdt.core.output import Output


def test_a_note_whose_sums_overflowed_has_the_band_of_its_bins():
    output = Output(4)
    note = output.notes[0]
    note["low"], note["high"], note["occupied_low"], note["drift"] = 10, 14, np.nan, np.inf
    [read] = output.read_notes(1, 0)
    assert (read.occupied_low, read.centre, read.occupied_high, read.drift) == (9.5, 12, 14.5, 0)
