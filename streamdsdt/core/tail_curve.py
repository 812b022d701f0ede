"""The curve that is fitted to the rate of noise peaks, and what follows from it."""

import math

import numpy as np

from streamdsdt.core.jit import exact
from streamdsdt.core.memory import Doubles


@exact
def _invert(m: Doubles) -> Doubles:
    """The inverse of a 3 by 3 matrix; np.linalg would load LAPACK for it."""
    out = np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            a, b, c, d = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
            out[j, i] = m[a, c] * m[b, d] - m[a, d] * m[b, c]
    determinant = m[0, 0] * out[0, 0] + m[0, 1] * out[1, 0] + m[0, 2] * out[2, 0]
    for i in range(3):
        for j in range(3):
            out[i, j] /= determinant
    return out


@exact
def fit_rate(
    edges: Doubles, counts: Doubles, frames: Doubles, curvature: float, doubt: float
) -> tuple[Doubles, Doubles]:
    """Fit the rate `exp(a - b*x - c*x*x/2)` by Newton's method; return (a, b, c) and covariance.

    `c` has a normal prior around `curvature`, with standard deviation `doubt`.
    """
    total = moment = 0.0
    for i in range(counts.size):
        total += counts[i] / frames[i]
        moment += counts[i] / frames[i] * (edges[i] + edges[i + 1]) / 2
    slope = 0.7 * total / moment
    fit, terms = np.empty(3), np.empty(3)
    fit[0], fit[1], fit[2] = math.log(total * slope), slope, curvature
    covariance = np.zeros((3, 3))
    for _ in range(30):
        gradient, information = np.zeros(3), np.zeros((3, 3))
        gradient[2], information[2, 2] = (curvature - fit[2]) / doubt**2, 1 / doubt**2
        for i in range(counts.size):
            x = (edges[i] + edges[i + 1]) / 2
            terms[0], terms[1], terms[2] = 1.0, -x, -x * x / 2
            rate = math.exp(fit[0] + fit[1] * terms[1] + fit[2] * terms[2])
            expected = frames[i] * (edges[i + 1] - edges[i]) * rate
            for j in range(3):
                gradient[j] += (counts[i] - expected) * terms[j]
                for k in range(3):
                    information[j, k] += expected * terms[j] * terms[k]
        covariance = _invert(information)
        gain = 0.0
        for j in range(3):
            terms[j] = 0.0
            for k in range(3):
                terms[j] += covariance[j, k] * gradient[k]
            gain += terms[j] * gradient[j]
        damping = 1 / max(1.0, abs(terms[0]), abs(terms[1]) * edges[-1] / 2)
        for j in range(3):
            fit[j] += damping * terms[j]
        if gain < 0.01:
            break
    return fit, covariance


@exact
def beyond(fit: Doubles, x: float) -> tuple[float, float]:
    """The logarithm of the rate of peaks over `x`, and their mean excess."""
    a, b, c = fit[0], fit[1], fit[2]
    score = max((b + c * x) / math.sqrt(c), -5.0)
    if score > 20:
        mills = 1 / (score + 1 / score)
    else:
        mills = math.sqrt(math.pi / 2) * math.erfc(score / math.sqrt(2)) * math.exp(score**2 / 2)
    excess = mills / math.sqrt(c)
    return a - b * x - c * x * x / 2 + math.log(excess), excess


@exact
def solve(fit: Doubles, rate: float) -> float:
    """The place over which `rate` peaks a frame lie."""
    x = 0.0
    for _ in range(40):
        log_rate, excess = beyond(fit, x)
        move = (log_rate - math.log(rate)) * excess
        x += min(max(move, -0.1), 4.0) if x <= 0 else min(move, 4.0)
        if abs(move) < 1e-4 or x < -0.5:
            break
    return x
