from decimal import Decimal, localcontext

import numpy as np
import pytest

from paperlib import smoothing


@pytest.mark.parametrize("p", [-1e150, -1e12, -3.0, -1e-9, 0.0, 1e-9, 3.0, 1e200])
@pytest.mark.parametrize("mu", [1e-8, 0.1])
def test_values_match_high_precision_arithmetic(p, mu):
    with localcontext(prec=500):
        root = (Decimal(p) ** 2 + 4 * Decimal(mu) ** 2).sqrt()
        plus = (Decimal(p) + root) / 2
    assert smoothing.smooth_abs(p, mu) == pytest.approx(float(root), rel=1e-14, abs=0)
    assert smoothing.smooth_plus(p, mu) == pytest.approx(float(plus), rel=1e-14, abs=0)


@pytest.mark.parametrize("name", ["smooth_abs", "smooth_plus"])
def test_slopes_match_differences(name):
    f, slope = getattr(smoothing, name), getattr(smoothing, f"{name}_slope")
    p = np.random.default_rng(0).normal(size=100)
    np.testing.assert_allclose(
        slope(p, 0.1), (f(p + 1e-6, 0.1) - f(p - 1e-6, 0.1)) / 2e-6, atol=1e-8
    )


@pytest.mark.parametrize(("lower", "upper"), [(-1, 1), (0, np.inf), (-np.inf, np.inf), (2, 2)])
@pytest.mark.parametrize("mu", [0, 1e-3, 0.5])
def test_the_smoothed_projection_is_within_mu(lower, upper, mu):
    p = np.linspace(-4, 4, 81)
    assert (
        np.abs(smoothing.smooth_clip(p, lower, upper, mu) - np.clip(p, lower, upper)).max()
        <= mu + 1e-15
    )


def test_a_negative_mu_is_refused():
    with pytest.raises(ValueError, match="mu"):
        smoothing.smooth_plus(1, -1)
