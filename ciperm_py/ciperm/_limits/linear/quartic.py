"""The outermost roots of h(z) = z √w(z) - b z + c, where w is a quadratic that is never negative.

h and its mirror (-b, -c) are the two factors of the quartic (c - bz)² = z² w(z). Solving them
apart avoids the double root that the quartic has whenever c = 0, which tied data make common.

With w = w2 (z - m)² + q, the sign of h'' is that of 2 w2 t³ + 3 q t + m q at t = z - m. That
rises with t, so h is concave and then convex. Newton's method from far out therefore moves
steadily to the outermost root on its side, or shows that there is none. Most arrangements need
less care, as their h rises throughout.
"""

from __future__ import annotations

import numpy as np

from ciperm._types import Floats

_USUAL_STEPS, _MAX_STEPS = 5, 200


def outer_roots(
    c: Floats, b: Floats, w0: Floats, w1: Floats, w2: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Return inf{z: h >= 0} and sup{z: h <= 0} for w = w0 - 2 w1 z + w2 z².

    `w2` is exactly 0 where it is zero but for rounding. A slope within `tolerance` is flat.
    """
    c, b, w0, w1, w2 = np.broadcast_arrays(c, b, w0, w1, w2)
    with np.errstate(all="ignore"):
        lower = _only_root(c, b, w0, w1, w2)
    upper, is_left = lower.copy(), np.isnan(lower)
    if (line := is_left & (w2 == 0)).any():
        lower[line], upper[line] = _linear(c[line], np.sqrt(w0[line]) - b[line], tolerance)
    if (curved := is_left & ~line).any():
        lower[curved], upper[curved] = _curved(*(part[curved] for part in (c, b, w0, w1, w2)))
    return lower, upper


def root_bounds(
    c: Floats, b: Floats, w0: Floats, w1: Floats, w2: Floats, tolerance: float, mirror: bool
) -> list[tuple[Floats, Floats]]:
    """Return a far and a near bound on all the roots, at a small part of their cost, or NaN.

    With `mirror`, return two pairs: for the negative roots of h and its mirror, and the positive.

    A root is z = c / (b - √w(z)). If √q > |b|, all have the sign of -c, and none is farther out
    than with √q for √w. Between 0 and that bound w is largest at an end, as it is convex, and no
    root is nearer than with that value. Both values of √w are moved outwards by a millionth of it,
    which dwarfs the rounding here and in `outer_roots`.
    """
    with np.errstate(all="ignore"):
        m, q = _vertex(w0, w1, w2)
        lowest = np.sqrt(q) * (1 - 1e-6)
        np.copyto(lowest, np.nan, where=(lowest < np.abs(b) + (1e-3 + tolerance)) | (w2 == 0))
        if mirror:  # whichever has c > 0 has the negative roots
            c, b = np.abs(c), b * np.copysign(1, c)
        bounds = []
        for own_c, own_b in [(c, b), (-c, -b)] if mirror else [(c, b)]:
            far = own_c / (own_b - lowest)
            highest = np.sqrt(np.maximum(w2 * (far - m) ** 2 + q, w0)) * (1 + 1e-6)
            bounds.append((far, own_c / (own_b - highest)))
    return bounds


def _vertex(w0: Floats, w1: Floats, w2: Floats) -> tuple[Floats, Floats]:
    """Return m and q."""
    m = w1 / w2
    # The floor rounds off the kink where the arranged data fit perfectly and t is 0/0.
    return m, np.maximum(w0 - w1 * m, 1e-14 * w0 + 1e-100)


def _only_root(c: Floats, b: Floats, w0: Floats, w1: Floats, w2: Floats) -> Floats:
    """Return the root where h is shown to rise throughout and a few steps find it, or else NaN.

    As z (z - m) >= -m²/4, the slope h' = √w - b + z w2 (z - m) / √w is at least `least_slope`.
    So the root is within |h| / `least_slope` of z, and the last step squares that small error.
    """
    m, q = _vertex(w0, w1, w2)
    least_slope = (q - w1 * m / 4) / np.sqrt(q) - b
    z = c / (b - np.sqrt(w0))
    for _ in range(_USUAL_STEPS):
        t = z - m
        w2_t = w2 * t
        root_w = np.sqrt(w2_t * t + q)
        secant = root_w - b
        h = z * secant + c
        z -= h / (secant + z * w2_t / root_w)
    is_found = (least_slope > 1e-3) & (np.abs(h) <= 1e-9 * least_slope * np.abs(z))
    return np.where(is_found, z, np.nan)


def _linear(c: Floats, slope: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """The arrangement maps the regressor into the design's span, so w is constant."""
    rising, flat = slope > tolerance, np.abs(slope) <= tolerance
    root = -c / np.where(rising, slope, 1)
    lower = np.where(flat & (c < -tolerance), np.inf, -np.inf)
    upper = np.where(flat & (c > tolerance), -np.inf, np.inf)
    return np.where(rising, root, lower), np.where(rising, root, upper)


def _curved(c: Floats, b: Floats, w0: Floats, w1: Floats, w2: Floats) -> tuple[Floats, Floats]:
    m, q = _vertex(w0, w1, w2)
    k = np.sqrt(q / (2 * w2))
    bend = m - 2 * k * np.sinh(np.arcsinh(m / (2 * k)) / 3)
    convex_root = bend * (np.sqrt(w2 * (bend - m) ** 2 + q) - b) + c <= 0  # one must lie there
    right = _largest(c, b, m, q, w2, bend, convex_root)
    left = -_largest(-c, b, -m, q, w2, -bend, ~convex_root)  # of -h(-z)
    return np.fmin(left, right), np.fmax(left, right)


def _largest(
    c: Floats, b: Floats, m: Floats, q: Floats, w2: Floats, bend: Floats, certain: np.ndarray
) -> Floats:
    """Return the largest root to the right of `bend`, or NaN."""
    result = np.full(c.shape, np.nan)
    live: np.ndarray = np.arange(len(c))
    # h is convex and rising here.
    z: np.ndarray = np.maximum(m, 0) + 2 * (np.abs(b) + 1e-3) / np.sqrt(w2)
    for count in range(_MAX_STEPS):
        t = z - m
        root_w = np.sqrt(w2 * t * t + q)
        slope = root_w - b + z * w2 * t / root_w
        rising = slope > 0
        step = (z * (root_w - b) + c) / np.where(rising, slope, np.inf)
        z = z - step
        lost = ~rising | (z < bend)
        # The first step may go right. After it, a step that does not go left is rounding.
        done = lost | (step <= 1e-15 * np.abs(z) + 1e-18) if count else lost
        if done.any():
            found = done & (certain | ~lost)
            result[live[found]] = np.maximum(z, bend)[found]
            going = np.flatnonzero(~done)
            live, z, c, b, m, q, w2, bend, certain = (
                part[going] for part in (live, z, c, b, m, q, w2, bend, certain)
            )
        if not len(live):
            break
    result[live] = z
    return result
