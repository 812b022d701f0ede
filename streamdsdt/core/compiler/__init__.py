"""A numba pipeline that is quick on many small functions. `core.jit` is its only user."""
