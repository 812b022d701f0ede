"""Where a hop's bins lie, given that sweepers print the step rounded and the span in whole Hz."""

from functools import lru_cache

_ROUNDING_HZ = 0.005  # of two decimals
_SPAN_ERROR_HZ = 2  # each half of the span is cut to a whole number


def _doubt(span: float, step: float) -> float:
    """By how many bins span / step can be off."""
    return (span / step * _ROUNDING_HZ + _SPAN_ERROR_HZ) / step


def is_rough(span: float, step: float) -> bool:
    """Whether the printed numbers leave the count of bins open."""
    return _doubt(span, step) > 0.5 and span > 8 * step


def _is_whole_hz_step(span: float, step: float, bins: int) -> bool:
    """One fork of rtl_power cuts the step to a whole number."""
    return step.is_integer() and bins.bit_count() == 1 and 0 <= span / bins - step < 1


def could_hold(span: float, step: float, values: int) -> bool:
    """Whether a row can have so many values. Cropping and a repeated last one add up to 3."""
    steps, doubt = round(span / step), int(_doubt(span, step))
    fits = -1 - doubt <= values - steps <= 3 + max(doubt, steps // 100)
    return fits or _is_whole_hz_step(span, step, values)


@lru_cache(maxsize=64)
def _cropped_spans(bins: int) -> set[int]:
    """The spans, in steps, that rtl_power prints where a whole percentage leaves so many bins."""
    sizes = [1 << ((bins - 1).bit_length() + more) for more in range(3)]
    for size in sizes:
        crops = [n / 100 for n in range(100) if size - 2 * int(size * (n / 100) * 0.5) == bins]
        if crops:
            return {int(size * (1 - crop)) for crop in crops}
    return set()


def true_place(
    low: float, high: float, step: float, bins: int, edges: bool
) -> tuple[float, float] | None:
    """The centre of the first bin and the true step, if a count of steps explains the numbers.

    With `edges`, low and high bound the bins. Otherwise bin `bins / 2` lies midway between them.

    >>> true_place(7e6, 7.2e6, 6.10, 32768, False)
    (7000000.0, 6.103515625)
    """
    span = high - low
    counts = [
        count
        for count in ((bins,) if edges else (bins, bins - 1, bins - 2))
        if count > 0 and abs(span / count - step) <= _ROUNDING_HZ + _SPAN_ERROR_HZ / count
    ]
    if not counts and not _is_whole_hz_step(span, step, bins):
        return None
    if len(counts) > 1:
        counts.sort(key=lambda count: count not in _cropped_spans(bins))
    count = counts[0] if counts else bins
    step = span / count
    return low + step / 2 if edges else low - (bins - count) / 2 * step, step
