"""The layout of the memory that the compiled pass shares with the model around it.

Each argument of a compiled call has a price, so per-bin arrays are the rows of one array and
scalars are the fields of one record. Time is counted in ticks: frames that brought something new.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float32]
Doubles: TypeAlias = NDArray[np.float64]
Records: TypeAlias = NDArray[np.void]
Record: TypeAlias = Any  # one element of Records

POWER, AMPLITUDE, DB, STATISTIC = range(4)

# Stands for a cell without a value. It is finite, so vectorised loops need no NaN tests.
MISSING = np.float32(-1e9)
PRESENT_ABOVE = np.float32(-1e8)
HUGE = 1e30  # stands for infinity, which kernels that reorder sums must not meet
TINY = 1e-9  # keeps a divisor or a logarithm's argument off zero

YOUNG_BLOCK, LONGEST_BLOCK = (
    64,
    128,
)  # the most frames between refreshes: at first, and once settled
WIDTHS, DURATIONS = 16, 9  # tiles are 2**i bins by 2**j ticks
CHUNKS = 32  # in which the level is measured
PROBES = 64  # bins that are followed from frame to frame
PAST_LEVELS = 64  # ticks whose level is kept
TAIL_CELLS = 17 * 64
SKY_TERMS = 4  # a quartic along the band, less its constant

# Rows of the per-bin array. What was learned:
BASELINE = 0  # the noise's shape in dB; -MISSING in ignored bins
FLOOR_POWER = 1  # the same as a power, relative to the model's `floor_db`
EXCLUDED = 2  # 0 where the noise can be measured, else MISSING, or STOPBAND
SHARPNESS = 3  # the usual spread over this bin's own; 0 in ignored bins
SUM, COUNT = 4, 5  # of heights, since the last refresh
MEAN, WEIGHT = 6, 7  # of the bin in dB, over many refreshes
FLOOR = 8  # BASELINE, also under ignored bins
FORMER = 9  # the floor before it sank, or MISSING
MISFIT = 10  # dB by which the noise may lie over the floor
STOP_BINS = 11  # the first cells list the bins in which the converter's floor is measured
# The recent past:
AVOIDED = 12  # EXCLUDED, and MISSING where a signal was in the last frame
OCCUPIED = 13  # when tracks lay on the bin; see link.occupancy
BLOCKS = 14  # unclaimed power, summed over the last whole block of 2**j ticks
HISTORY = BLOCKS + DURATIONS - 1  # rings of whitened power; see detect.history
HISTORY_ROWS = 36
KEPT = HISTORY + HISTORY_ROWS
# Scratch:
RESIDUAL = KEPT  # this frame in dB over the baseline
SHARPENED = KEPT + 1  # the same, with each bin's own spread taken out
UNCLAIMED = KEPT + 2  # whitened power, clipped, and 1 where a signal is known
OWNER = KEPT + 3  # the index of the track that is on in each bin, or NOBODY
RESTING = KEPT + 4  # the same for tracks that are off, or not yet confirmed
LIFT = KEPT + 5  # dB by which the converter's floor raises this frame's noise
PROFILE = KEPT + 6  # a mean of some ticks, with other signals bridged
RAW_PROFILE = KEPT + 7  # the same with them
HITS, FINE, WIDE, COARSE, SMOOTH = range(KEPT + 8, KEPT + 13)
ROWS = KEPT + 13

STOPBAND = 2 * MISSING
NOBODY = -1


def _fields(kind: str, names: str) -> list[tuple[str, str]]:
    return [(name, kind) for name in names.split()]


# In the order of the fields of Component and Estimate.
COMPONENT = np.dtype(
    [*_fields("i8", "bin low high"), ("snr_db", "f8"), ("frames", "i8")], align=True
)
VERDICT = np.dtype(
    [
        *_fields("i8", "frame order ready"),
        *_fields("f8", "floor step ceiling dither"),
        *_fields("i8", "clustered left_out"),
        ("noise_db", "f8"),
    ],
    align=True,
)

STATE = np.dtype(
    [
        # Settings. `confirm` and `bridge` are below 0 where evidence decides; all count frames.
        ("key", "u8"),
        *_fields("i8", "scale paper integrate referenced first_bin bins ignored"),
        *_fields("i8", "frame_bins links"),
        *_fields("i8", "confirm bridge hold"),
        *_fields("f8", "alarm_rate offset_db frame_seconds"),
        # Set by a refresh. Heights are dB over the frame's level.
        *_fields("i8", "due fitted uneven floor_moved"),
        *_fields("f8", "roughest"),  # the largest spread in the band over the usual one
        *_fields("f8", "quantum spread spread_error chunk_error noise_bins floor_db"),
        *_fields("f8", "peak_height cut_height expected_peaks threshold sure_height spacing doubt"),
        *_fields("f8", "novelty cap gain least_contrast tile_score sure_score"),
        ("variance", "f8", (WIDTHS, DURATIONS)),  # of a tile's mean, times its cells
        *_fields("i8", "hop stop_bins deep_chunks passband_bins plateau_low plateau_high"),
        *_fields("f8", "stop_db passband_db plateau_db sky_gain"),
        ("reference_error", "f8"),  # in dB, of the reference's mean in one bin
        ("floor_variance", "f8"),  # of the baseline in one bin
        ("limit", "f8", (WIDTHS, DURATIONS)),  # the sum from which a tile is looked at
        # Gathered for the next refreshes.
        *_fields("i8", "block_frames floor_frames"),
        *_fields("f8", "calm_frames unclaimed_sum unclaimed_cells gain_cells"),
        ("spreads", "f8", (LONGEST_BLOCK,)),
        ("peak_counts", "f8", (LONGEST_BLOCK,)),
        ("histogram", "f8", (TAIL_CELLS,)),
        ("shortfall", "f8", (WIDTHS, DURATIONS)),  # squared, of the tiles under the mean
        ("tiles", "f8", (WIDTHS, DURATIONS)),
        ("free_share", "f8", (DURATIONS,)),  # of the cells in each row of BLOCKS
        ("probes", "f4", (2, PROBES)),
        ("change", "f8", (2,)),  # of the probes, over one tick and over two
        ("changes", "f8"),
        # Kept by the compiled pass.
        *_fields("i8", "frames learned tick resumed known_since repeats longest_repeat checksum"),
        *_fields("i8", "tracks most_tracks vacant serial notes relinked pairs onsets"),
        *_fields("i8", "rise rise_ticks fall_ticks waited"),
        *_fields("f8", "level calm_level slow_level level_jitter level_error restless"),
        *_fields("f8", "stop_level stop_variance stop_gain stop_lift stop_unrest"),
        ("sky", "f8", (SKY_TERMS,)),  # the part of its change that is not yet in the floor
        ("past_levels", "f4", (PAST_LEVELS,)),
        ("verdict", VERDICT),
        # This frame's. Levels are in dB over the baseline; `floor` is an amplitude.
        *_fields("f8", "floor certain floor_level cooling agreeing rise_contrast noise_db"),
        ("level_cells", "f8"),  # in which the level was measured
        ("chunks", "f8", (CHUNKS, 3)),
    ],
    align=True,
)

SPECTRUM_CELLS = 128

# What is summed of a signal. Its energy is in units of `unit_db`, and its time in ticks from
# `opened`, which is below 0 while it is empty. `shown` counts the frames in which it led its group.
ACCUMULATOR = np.dtype(
    [
        *_fields("i8", "opened hits shown first_frame last_frame origin cell_bins"),
        *_fields("f8", "low high snr_db unit_db frames noise_variance"),
        *_fields("f8", "energy time squared_time place squared_place place_by_time"),
        ("cells", "f4", (SPECTRUM_CELLS,)),
    ],
    align=True,
)

ENVELOPE = 32  # ticks
OUTLINE = 7  # sums that describe some tracks; see link.outlines

# A piece of a signal that is being followed. Its reach is all that it raises, and its core is
# where its presence is tested. Powers are in units of the noise in one bin, noise taken off.
# `noise_level` is that noise in dB, floor and level together.
TRACK = np.dtype(
    [
        *_fields("i8", "state confirmed counted broadband onset_seen"),
        *_fields("i8", "low high core_low core_high peak"),
        *_fields("i8", "born seen run_start clear_since moved longest_pause next_review"),
        *_fields("f8", "level top power noise_level cusum surprise"),
        *_fields("f8", "last_score prior_score best_score"),
        # How its spectrum looks and moves from tick to tick.
        *_fields("f8", "first_place place velocity jitter spread sharpness"),
        # This frame's. `span` is the ticks of its evidence.
        *_fields("i8", "span pending_hits"),
        *_fields("f8", "amplitude pending_frames"),
        ("component", COMPONENT),
        # Its link, to a track or NOBODY, and its group, whose leader has the event's serial.
        *_fields("i8", "partner is_copy next_ask rank retiring"),
        ("settled", "i8"),  # the tick up to which its link is not asked about again
        *_fields("i8", "group next_member loudest serial joins held_until"),
        *_fields("f8", "odds copy_odds"),  # over 0 if it is linked, and if it is then a copy
        ("strength", "f8"),  # its energy in dB
        ("branch", "f8", (OUTLINE,)),  # of itself and all whose links lead to it
        ("tree", "f8", (OUTLINE,)),  # of its group, if it is the leader
        ("envelope", "f4", (ENVELOPE,)),
        ("own", ACCUMULATOR),
        ("inherited", ACCUMULATOR),  # from the members of its group that have ended
    ],
    align=True,
)
DEAD, ON, OFF, MASKED = range(4)  # masked: under a much stronger signal

# A hill of a profile, between two valleys that noise cannot explain.
HILL = np.dtype(
    [
        *_fields("i8", "low high peak core_low core_high first last confirmed span"),
        *_fields("f8", "power level amplitude"),
        ("noise_db", "f8"),  # which turns the profile back into power
    ],
    align=True,
)

# News of an event. Places are in bins, with bin k spanning k - 0.5 to k + 0.5.
NOTE = np.dtype(
    [
        *_fields("i8", "kind serial merged_into first_frame last_frame frames low high"),
        *_fields("f8", "snr_db centre occupied_low occupied_high power_db drift"),
        ("bursts", "i8"),
    ],
    align=True,
)
START, END, BROADBAND, UPDATE = range(4)
