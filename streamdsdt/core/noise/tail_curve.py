"""The curve that is fitted to the rate of noise peaks, and what follows from it.

The rate is `exp(a - b*x - c*x*x/2)`. For ordinary noise x is a standard score. For a heavy tail
it is the logarithm of the height, so that the curve can fall as slowly as a power law.
"""

import math
from typing import NamedTuple

import numpy as np

from streamdsdt.core.jit import lean_exact
from streamdsdt.core.memory import Doubles

_LEAST_EXPECTED = 1e-300  # a wild trial step underflows, and 0 has no logarithm
_TERMS = 3
_CURVATURE_DOUBT = 0.2  # of the prior, which is near 1
_HEAVY_CURVATURE = (0.3, 0.5)  # the prior of a heavy tail, and its doubt
_POWER_LAW = (0.05, 0.1)  # the same for its upper part, which is:
_UPPER_SHARE, _FEWEST_UPPER = 0.1, 200  # of the peaks
_LEAST_CURVATURE = 0.01  # a rate that curves upwards has no end
_LEAST_EXPONENT = 2.0  # of a power law; one with no variance is made by signals, and not by noise
_HEAVY_PROOF = 8.0  # the log-likelihood by which a heavy tail must fit better
_LEAST_ORIGIN = 0.5  # the logarithm needs scores well over 0
_FIRST_SLOPE = 0.7  # of an exponential's, to start from
_MOST_STEPS = 40
_CONVERGED, _SOLVED = 0.01, 1e-4
_MOST_LOG_VARIANCE = 4.0
_MILLS_RANGE = (-5.0, 20.0)  # beyond it the exact form overflows
_STRIDE = (-0.1, 4.0)  # the longest steps of the solver, under the histogram and in it
_FARTHEST = 30.0


@lean_exact
def fit_rate(
    edges: Doubles, counts: Doubles, frames: Doubles, curvature: float, doubt: float, out: Doubles
) -> float:
    """Fit by Newton's method, with a normal prior on c. Return the log-likelihood.

    The rows of `out` get (a, b, c), then their covariance; four more rows are scratch.
    """
    fit, covariance = out[0], out[1 : 1 + _TERMS]
    gradient, information = out[1 + _TERMS], out[2 + _TERMS :]
    total = moment = 0.0
    for i in range(counts.size):
        total += counts[i] / frames[i]
        moment += counts[i] / frames[i] * (edges[i] + edges[i + 1]) / 2
    slope = _FIRST_SLOPE * total / moment
    fit[0], fit[1], fit[2] = math.log(total * slope), slope, curvature
    likelihood = 0.0
    for _ in range(_MOST_STEPS):
        for j in range(_TERMS):
            gradient[j] = information[j, 0] = information[j, 1] = information[j, 2] = 0.0
        gradient[2], information[2, 2] = (curvature - fit[2]) / doubt**2, 1 / doubt**2
        likelihood = -(((curvature - fit[2]) / doubt) ** 2) / 2
        for i in range(counts.size):
            x = (edges[i] + edges[i + 1]) / 2
            terms = (1.0, -x, -x * x / 2)
            rate = math.exp(fit[0] + fit[1] * terms[1] + fit[2] * terms[2])
            expected = max(frames[i] * (edges[i + 1] - edges[i]) * rate, _LEAST_EXPECTED)
            likelihood += (counts[i] * math.log(expected) if counts[i] else 0.0) - expected
            for j in range(_TERMS):
                gradient[j] += (counts[i] - expected) * terms[j]
                for k in range(_TERMS):
                    information[j, k] += expected * terms[j] * terms[k]
        _invert(information, covariance)
        move, gain = information[0], 0.0
        for j in range(_TERMS):
            move[j] = 0.0
            for k in range(_TERMS):
                move[j] += covariance[j, k] * gradient[k]
            gain += move[j] * gradient[j]
        damping = 1 / max(1.0, abs(move[0]), abs(move[1]) * edges[-1] / 2)
        for j in range(_TERMS):
            fit[j] += damping * move[j]
        if gain < _CONVERGED:
            break
    return likelihood


@lean_exact
def _invert(m: Doubles, out: Doubles) -> None:
    """The inverse of a 3 by 3 matrix; np.linalg would load LAPACK for it."""
    for i in range(_TERMS):
        for j in range(_TERMS):
            a, b, c, d = (i + 1) % _TERMS, (i + 2) % _TERMS, (j + 1) % _TERMS, (j + 2) % _TERMS
            out[j, i] = m[a, c] * m[b, d] - m[a, d] * m[b, c]
    determinant = m[0, 0] * out[0, 0] + m[0, 1] * out[1, 0] + m[0, 2] * out[2, 0]
    for i in range(_TERMS):
        for j in range(_TERMS):
            out[i, j] /= determinant


def _beyond(fit: list[float], x: float) -> tuple[float, float]:
    """The logarithm of the rate of peaks over `x`, and their mean excess."""
    a, b, c = fit
    score = max((b + c * x) / math.sqrt(c), _MILLS_RANGE[0])
    if score > _MILLS_RANGE[1]:
        mills = 1 / (score + 1 / score)
    else:
        mills = math.sqrt(math.pi / 2) * math.erfc(score / math.sqrt(2)) * math.exp(score**2 / 2)
    excess = mills / math.sqrt(c)
    return a - b * x - c * x * x / 2 + math.log(excess), excess


class Curve(NamedTuple):
    """A fitted rate of peaks against their score."""

    fit: list[float]
    covariance: Doubles
    origin: float
    heavy: bool
    likelihood: float

    def score(self, rate: float) -> float:
        """The score over which `rate` peaks a frame lie."""
        return self._score(self._solve(rate))

    def cautious_score(self, rate: float) -> tuple[float, float]:
        """The same, allowing for the fit's error, and the mean excess of the peaks over it."""
        # An uncertain fit errs on both sides, but its alarms average high.
        x = self._solve(rate)
        terms = np.array([1, -x, -x * x / 2])
        variance = min(float(terms @ self.covariance @ terms), _MOST_LOG_VARIANCE)
        x = self._solve(rate * math.exp(-variance / 2), x)
        return self._score(x), self._score(x + _beyond(self.fit, x)[1]) - self._score(x)

    def _score(self, x: float) -> float:
        if self.heavy:
            return self.origin * math.exp(min(x / self.origin, _FARTHEST))
        return self.origin + x

    def _solve(self, rate: float, x: float = 0.0) -> float:
        for _ in range(_MOST_STEPS):
            log_rate, excess = _beyond(self.fit, x)
            move = min((log_rate - math.log(rate)) * excess, _STRIDE[1])
            x += max(move, _STRIDE[0]) if x <= 0 else move
            if abs(move) < _SOLVED or x < -0.5:
                break
        return x


def _fit(
    scores: Doubles, counts: Doubles, frames: Doubles, prior: tuple[float, float], heavy: bool
) -> Curve | None:
    origin, out = float(scores[0]), np.empty((2 * (1 + _TERMS), _TERMS))
    edges = origin * np.log(scores / origin) if heavy else scores - origin
    likelihood = fit_rate(edges, counts, frames, *prior, out)
    if out[0, 2] < _LEAST_CURVATURE:
        likelihood = fit_rate(edges, counts, frames, _LEAST_CURVATURE, _SOLVED, out)
    fit = out[0].tolist()
    if not (math.isfinite(sum(fit) + likelihood) and fit[2] > 0):
        return None
    if heavy and origin * (fit[1] + fit[2] * edges[-1]) < _LEAST_EXPONENT:
        return None
    return Curve(fit, out[1 : 1 + _TERMS], origin, heavy, likelihood)


def fit_curve(
    scores: Doubles, heights: Doubles | None, counts: Doubles, frames: Doubles, curvature: float
) -> Curve | None:
    """Fit the peaks counted between `scores`, or `heights`, in so many frames each.

    Without heights, a heavy tail is ruled out.
    """
    usual = _fit(scores, counts, frames, (curvature, _CURVATURE_DOUBT), heavy=False)
    if heights is None or scores[0] < _LEAST_ORIGIN:
        return usual
    if usual and usual.fit[2] > curvature - _CURVATURE_DOUBT:
        return usual
    heavy = _fit(heights * (scores[0] / heights[0]), counts, frames, _HEAVY_CURVATURE, heavy=True)
    if usual and not (heavy and heavy.likelihood > usual.likelihood + _HEAVY_PROOF):
        return usual
    # A power law sets in gradually, so the highest peaks alone say where it leads.
    upper = int(np.count_nonzero(np.cumsum(counts[::-1]) < _UPPER_SHARE * counts.sum()))
    if not heavy or counts[-upper:].sum() < _FEWEST_UPPER or upper <= _TERMS:
        return heavy
    scaled = heights[-upper - 1 :] * (scores[0] / heights[0])
    return _fit(scaled, counts[-upper:], frames[-upper:], _POWER_LAW, heavy=True) or heavy
