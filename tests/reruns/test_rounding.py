"""Another processor errs in the last bit. Nothing that the book prints may show it."""

import doctest
import os
import subprocess
import sys

import numpy as np
import pytest
from playground import printed_by

import paperlib
from paperlib.extras.solver._stencil import Stencil
from paperlib.reporting.runs import records


def by_its_own_bits(value, seed):
    """Up or down at random, but always alike for one value, as a processor would."""
    bits = np.asarray(value, float).view(np.uint64)
    with np.errstate(over="ignore"):
        odd = (bits * (np.random.default_rng(seed).integers(2**63, dtype=np.uint64) | 1)) >> 63
    return np.nextafter(value, np.where(odd, np.inf, -np.inf))


ERRORS = {
    "up": lambda value: np.nextafter(value, np.inf),
    "through a seventh": lambda value: value / 7 * 7,
    "at random": lambda value: by_its_own_bits(value, 0),
}


@pytest.fixture(params=ERRORS)
def disturbed(request, monkeypatch):
    """Each solver gets its objective with that error. This lists the values that it changed."""
    changed = []

    def erring(solve):
        def solver(f, *arguments, **options):
            def objective(*point):
                changed.append(
                    np.any((value := ERRORS[request.param](exact := f(*point))) != exact)
                )
                return value

            return solve(objective, *arguments, **options)

        return solver

    for name in ("minimize", "scipy_method", "mc_smoothing_search"):
        monkeypatch.setattr(paperlib, name, erring(getattr(paperlib, name)))
    return changed


def test_the_chapter_prints_the_same(disturbed):
    (book,) = records.read(records.PUBLISHED, "your_own_problem")["cells"].values()
    assert printed_by("your_own_problem") == book["lines"]
    assert any(disturbed)


def test_the_manual_prints_the_same(disturbed, root):
    for page in ("minimize", "library"):
        outcome = doctest.testfile(str(root / f"docs/{page}.md"), False, encoding="utf-8")
        assert outcome.attempted and not outcome.failed
    assert any(disturbed)


@pytest.mark.parametrize("seed", range(5))
def test_the_stencil_is_the_same_whichever_eigenvectors_lapack_picks(monkeypatch, seed):
    rng, eigh = np.random.default_rng(seed), np.linalg.eigh
    root, order, signs = rng.normal(size=(5, 5)), rng.permutation(5), rng.choice([-1, 1], 5)

    def directions():
        stencil = Stencil(np.ones(5), np.zeros(5, bool), on_axes=False)
        turned = np.ones(5, bool)
        return stencil.directions(root @ root.T, np.ones(5), turned, np.random.default_rng(0))[0]

    ours = directions()
    monkeypatch.setattr(
        np.linalg, "eigh", lambda a: (eigh(a)[0][order], eigh(a)[1][:, order] * signs)
    )
    np.testing.assert_allclose(directions(), ours, atol=1e-10)


def test_the_regression_s_sums_do_not_depend_on_the_instructions():
    code = (
        "import numpy as np; from paperlib.censored import CensoredRegression\n"
        "problem = CensoredRegression.generate([0.5, 0, -0.3], 2000, seed=0)\n"
        "print(*problem.loss_moments(0.3 + np.eye(4, 3, -1) / 7, 0.01)[:, 0])"
    )
    ours, plainest = (
        np.array(
            subprocess.check_output([sys.executable, "-c", code], env=variables).split(), float
        )
        for variables in (os.environ, os.environ | {"NUMBA_CPU_NAME": "generic"})
    )
    np.testing.assert_allclose(plainest, ours, rtol=1e-13)
