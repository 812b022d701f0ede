"""The layout of the memory that the compiled pass shares with the model around it.

Each argument of a compiled call has a price, so per-bin arrays are the rows of one array and
scalars are the fields of one record.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float32]
Doubles: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Records: TypeAlias = NDArray[np.void]
Record: TypeAlias = Any  # one element of Records

POWER, AMPLITUDE, DB, STATISTIC = range(4)

# Stands for a cell without a value. It is finite, so vectorised loops need no NaN tests.
MISSING = np.float32(-1e9)
PRESENT_ABOVE = np.float32(-1e8)

# Rows of the per-bin array.
BASELINE = 0  # the noise's shape in dB; -MISSING in ignored bins
EXCLUDED = 1  # 0 where the noise can be measured, MISSING elsewhere
HILL = 2  # the number of the known signal that the bin belongs to, or 0
SUM = 3  # of heights, since the last refresh
ABSENT = 4  # frames without a value, since the last refresh
BUSY_SUM = 5  # the part of SUM from inside components
BUSY_COUNT = 6
RESIDUAL = 7  # scratch: the current frame in dB over the baseline
PLANES = 8

LONGEST_BLOCK = 64  # frames between two refreshes

STATE = np.dtype(
    [
        # Fixed at the start.
        ("scale", "i8"),
        ("paper", "i8"),
        ("key", "u8"),
        ("first_bin", "i8"),
        ("bins", "i8"),
        ("ignored", "i8"),
        # Set by a refresh. Heights are dB over the frame's level.
        ("due", "i8"),
        ("quantum", "f8"),
        ("spread", "f8"),
        ("noise_bins", "f8"),
        ("peak_height", "f8"),
        ("cut_height", "f8"),
        ("expected_peaks", "f8"),
        ("fitted", "i8"),
        ("threshold", "f8"),
        ("spacing", "f8"),
        ("doubt", "f8"),
        # Kept by the compiled pass.
        ("frames", "i8"),
        ("learned", "i8"),
        ("block_frames", "i8"),
        ("calm_frames", "i8"),
        ("level", "f8"),
    ],
    align=True,
)

# Rows of the log of the frames since the last refresh. The first two have a column a frame.
SPREADS, PEAK_COUNTS, HISTOGRAM = range(3)

# In the order of the fields of Component and Estimate.
COMPONENT = np.dtype([("bin", "i8"), ("low", "i8"), ("high", "i8"), ("snr_db", "f8")], align=True)
VERDICT = np.dtype(
    [
        ("frame", "i8"),
        ("order", "i8"),
        ("ready", "i8"),
        ("floor", "f8"),
        ("step", "f8"),
        ("ceiling", "f8"),
        ("dither", "f8"),
        ("clustered", "i8"),
        ("left_out", "i8"),
    ],
    align=True,
)
