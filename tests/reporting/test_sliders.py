"""The player holds the library's runs, and the playground's sentences are true of them."""

import base64
import gzip
import json
import re
import subprocess
import sys
import warnings
from functools import cache

import nbformat
import numpy as np
import pytest
from playground import definitions

from paperlib import direct_search, mc_smoothing_search
from paperlib.reporting import outputs, pictures, sliders


def bowl(x1, x2, mu=0.0):
    return (x1 - 0.3) ** 2 + (x2 - 0.6) ** 2 + mu * x1


def plain(h, **options):
    options = {"bounds": [(0, 1)] * 2, "record_trials": True} | options
    return direct_search(lambda x: bowl(*x), [0, 0], h=h, **options)


@pytest.fixture
def show(monkeypatch):
    """Call `show_runs` with a slider for h. This gives what the player would read."""
    shown = []
    for module in (sliders, outputs):
        monkeypatch.setattr(module, "display", lambda content, **_: shown.append(content))

    def call(run, first=0.25, **options):
        sliders.show_runs(
            run, {"h": ("h", [0.5, 0.25], first)}, bowl, (0, 1), (0.3, 0.6), **options
        )
        packed = re.search('data-runs="(.*?)"', shown[-1]["text/html"])[1]
        return json.loads(gzip.decompress(base64.b64decode(packed)))

    return call


def test_a_run_is_the_library_s_with_its_trial_values_and_its_shade(show):
    data = show(plain)
    run, result = data["runs"][data["first"]], plain(0.25)
    np.testing.assert_allclose(run["x"], [*result.history.x, result.x], atol=1e-8)
    assert [rises[0] is None for rises in run["rises"]] == [False, True, False, True]  # a corner
    for k in range(1, result.nit):
        for (u, v), rises, better in zip(run["arms"], run["rises"], run["better"][k], strict=True):
            if rises[k] is not None:
                end = result.history.x[k] + result.history.h[k] * np.array([u, v])
                assert rises[k] == pytest.approx(bowl(*end) - result.history.f[k], rel=0.05)
                assert better == (rises[k] < 0)


def test_the_shade_of_a_bowl_is_the_disc_through_the_centre(show):
    data, past = show(plain), plain(0.25).history
    for k in np.flatnonzero(np.linalg.norm(past.x - [0.3, 0.6], axis=1) < 0.7 * past.h)[:8]:
        rings = data["shapes"][data["runs"][data["first"]]["lower"][k]]
        points = np.vstack([np.reshape(ring, (-1, 2)).cumsum(axis=0) for ring in rings])
        middle = ([0.3, 0.6] - past.x[k]) / past.h[k]
        radii = np.linalg.norm(points / data["dots"] - middle, axis=1)
        np.testing.assert_allclose(radii, np.linalg.norm(middle), atol=0.02)
    assert len(points) > 8


@pytest.mark.parametrize(
    "f",
    [
        lambda x: x[0] ** 2 - x[1],
        lambda x: max(x[0], 0) if x[1] > 0 else 1,
        lambda x: x[0] + np.linalg.norm(x),  # on an array it runs, and is wrong
        lambda x: x[0] + np.max(x),
    ],
)
def test_any_function_of_a_point_can_be_drawn(f):
    x1, x2 = np.random.default_rng(0).normal(size=(2, 7, 9))
    expected = np.vectorize(lambda *x: f(np.array(x)), otypes=[float])(x1, x2)
    np.testing.assert_allclose(pictures.elementwise(f)(x1, x2), expected)


def test_a_turned_stencil_keeps_its_arms(show):
    run = show(lambda h: plain(h, basis=[[0.6, -0.8], [0.8, 0.6]], h_min=0.01))["runs"][0]
    np.testing.assert_allclose(np.multiply(run["arms"], run["arm"])[0], [0.6, 0.8])


def test_a_result_without_its_trials_is_shown_without_their_values(show):
    stored = plain(0.5, record_trials=False)
    run = show(lambda h: stored)["runs"][0]
    assert run["rises"] == [[None] * stored.nit] * 4


def test_an_infinite_value_and_a_warning_are_left_out(show, recwarn):
    def f(x, mu, n, rng):
        return np.inf if x[0] > 0.4 else bowl(*x, mu)

    options = dict(gamma=0, seed=0, record_trials=True)
    run = show(lambda h: mc_smoothing_search(f, [0, 0], h=h, **options))["runs"][0]
    assert run["rises"][0][0] is None
    assert not [warning for warning in recwarn if "gamma" in str(warning.message)]


@pytest.mark.parametrize("options", [{"first": 1}, {"presets": {"Large": ({"h": 1}, "Look.")}}])
def test_a_setting_off_the_sliders_is_refused(show, options):
    with pytest.raises(ValueError, match="cannot be set to"):
        show(plain, **options)


@pytest.mark.parametrize("name", ["introduction", "playground"])
def test_a_saved_notebook_has_a_picture_and_the_present_player(root, name):
    cells = nbformat.read(root / f"notebooks/{name}.ipynb", 4).cells
    (cell,) = [cell for cell in cells if "show_runs(" in cell.source]
    picture, caption, player = (output.data for output in cell.outputs)
    assert "image/png" in picture
    assert "<figcaption>" in caption["text/html"]
    for file in ("player.js", "player.css"):
        assert (root / "paperlib/reporting/sliders" / file).read_text("utf-8") in player[
            "text/html"
        ]
    assert "nbval-ignore-output" in cell.metadata.tags  # each zlib packs the runs in its own way


def test_plain_papermill_runs_the_playground_with_a_setting_off_its_sliders(root, tmp_path):
    source, copy = root / "notebooks/playground.ipynb", tmp_path / "copy.ipynb"
    options = ["-p", "mu", "0.3", "-p", "gamma", "0.5", "-p", "out_dir", tmp_path]
    subprocess.run([sys.executable, "-m", "papermill", source, copy, *options], check=True)
    assert "widgets" not in nbformat.read(copy, 4).metadata  # some can hang papermill for good
    assert "Your parameters,0.5,0.5,0.3," in (tmp_path / "playground.csv").read_text("utf-8")


playground = cache(definitions)


@cache
def distances(tau, gamma, mu):
    """For 20 seeds: the distance from the minimizer at each of the nine failures."""
    with warnings.catch_warnings(action="ignore"):
        runs = [playground()["search"](tau, gamma, mu, seed).history for seed in range(20)]
    return np.array([np.linalg.norm(run.x[run.failure], axis=1) for run in runs])


# Each sentence as a check of `d`, which has a row for each failure and a column for each seed.
SENTENCES = {
    "The paper's": lambda d: (d[-1] < 0.2) & (d[-1] < 0.6 * d[-4]),
    "Stuck": lambda d: (d[-1] > 0.5) & (d[-1] > 0.95 * d[-4]),
    "Too smooth": lambda d: abs(d[-1] - 0.375) < 0.02,  # the smoothed minimizer
    "Too noisy": lambda d: (d[-1] > 0.2) & (d[-1] > 0.75 * d[-4]),
    "Good start": lambda d: d[-1] < 0.2,
    "Bad start": lambda d: d[-1] > 0.5,
}


def test_each_preset_s_sentence_holds_for_most_seeds():
    held = {
        name: int(SENTENCES[name](distances(**setting).T).sum())
        for name, (setting, _) in playground()["presets"].items()
    }
    assert min(held.values()) >= 15, held


def test_the_solutions_hold_for_most_seeds():
    usual, slower, costly = (
        distances(tau=tau, gamma=gamma, mu=0.1)[:, -1]
        for tau, gamma in [(0.5, 1.5), (0.75, 1.5), (0.5, 2)]
    )
    assert (usual < slower).sum() >= 15
    assert (costly > 0.8 * usual).sum() >= 15
