"""The outermost roots, against NumPy's polynomial solver."""

import numpy as np
from numpy.testing import assert_allclose

from ciperm._limits.linear.quartic import _curved, _only_root, outer_roots


def test_outermost_roots():
    rng, size = np.random.default_rng(0), 3000
    c, b = rng.uniform(-1, 1, (2, size))
    w2, q = 10 ** rng.uniform(-4, 1, (2, size))
    m = rng.normal(size=size) * 3
    w0, w1 = q + w2 * m**2, w2 * m
    expected = []
    for i in range(size):
        roots = np.roots([w2[i], -2 * w1[i], w0[i] - b[i] ** 2, 2 * b[i] * c[i], -(c[i] ** 2)])
        real = roots[roots.imag == 0].real
        own = real[real * (b[i] * real - c[i]) > 0]  # the others are the mirror's
        expected.append([own.min(), own.max()])
    lower, upper = outer_roots(c, b, w0, w1, w2, 1e-10)
    assert (lower < upper).sum() > 100  # three roots
    assert_allclose(np.column_stack([lower, upper]), expected, rtol=1e-7)


def test_constant_variance():
    c, b = np.array([0.3, 0.3, 0.3, -0.3, 0]), np.array([0.2, 0.9, 0.5, 0.5, 0.5])
    lower, upper = outer_roots(c, b, np.full(5, 0.25), np.zeros(5), np.zeros(5), 1e-10)
    assert_allclose(lower, [-1, -np.inf, -np.inf, np.inf, -np.inf])
    assert_allclose(upper, [-1, np.inf, -np.inf, np.inf, np.inf])


def test_a_few_steps_give_the_careful_root_or_none():
    rng, size = np.random.default_rng(1), 20_000
    c, b = rng.uniform(-1, 1, (2, size)) ** 3
    w2, q = 10 ** rng.uniform(-2, 1, (2, size))
    m = rng.normal(size=size)
    equations = c, b, q + w2 * m**2, w2 * m, w2
    root = _only_root(*equations)
    is_found = ~np.isnan(root)
    assert 0.3 < is_found.mean() < 0.9
    for careful in _curved(*equations):
        assert_allclose(root[is_found], careful[is_found], rtol=1e-13, atol=1e-17)
