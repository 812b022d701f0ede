"""Learning the noise: its shape, level, tail and the spread of its sums.

It may import `memory` and `jit`, and knows nothing of the search.
"""
