"""What a reader may expect of every notebook."""

import ast
import inspect
import re
from itertools import pairwise

import nbformat
import pytest

from paperlib import _bundled, search

NOTEBOOKS = {p.stem: nbformat.read(p, 4) for p in sorted(_bundled.ROOT.glob("notebooks/*.ipynb"))}
OF_THE_PAPER = sorted(
    NOTEBOOKS.keys() - {"index", "errata", "benchmark", "your_own_problem", "your_own_prices"}
)


def code(name):
    return [cell for cell in NOTEBOOKS[name].cells if cell.cell_type == "code"]


def prose(name):
    return "\n".join(c.source for c in NOTEBOOKS[name].cells if c.cell_type == "markdown")


def is_folded(cell):
    return bool({"hide-input", "hide-cell"} & set(cell.metadata.get("tags", [])))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_each_parameter_is_explained(name):
    source = code(name)[0].source
    for statement in ast.parse(source).body:
        line = source.splitlines()[statement.lineno - 1]
        assert "  # " in line
        assert line.count("=") == 1  # papermill would overlook the parameter


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_site_and_jupyterlab_fold_the_same_cells(name):
    for cell in code(name):
        lab = cell.metadata.get("jupyter", {})
        assert lab.get("source_hidden", False) == is_folded(cell)
        assert lab.get("outputs_hidden", False) == ("hide-cell" in cell.metadata.get("tags", []))
        assert cell.source.startswith("# ") or not is_folded(cell)
        assert is_folded(cell) or not any(word in cell.source for word in ("plt.", "out.claim"))


@pytest.mark.parametrize("name", OF_THE_PAPER)
def test_a_picture_comes_early_and_solved_exercises_last(name):
    cells = code(name)
    first = next(
        i for i, c in enumerate(cells) if any("image/png" in o.get("data", {}) for o in c.outputs)
    )
    assert sum(not is_folded(cell) for cell in cells[1:first]) <= 1
    solutions = [cell for cell in cells if cell.source.startswith("# Solution")]
    assert len(solutions) in (2, 3)
    assert solutions == cells[-len(solutions) :]
    assert all(cell.outputs and "hide-cell" in cell.metadata.tags for cell in solutions)


def test_the_loop_that_runs_is_listed_once():
    def lists_it(name):
        shown = [o.get("data", {}).get("text/markdown", "") for c in code(name) for o in c.outputs]
        return any(inspect.getsource(search._iterate) in text for text in shown)

    assert list(filter(lists_it, NOTEBOOKS)) == ["proposition_2_1"]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_each_figure_has_a_caption(name):
    for cell in code(name):
        data = [output.get("data", {}) for output in cell.outputs]
        for picture, after in pairwise([*data, {}]):
            assert "image/png" not in picture or "<figcaption>" in after["text/html"]


@pytest.mark.parametrize("name", OF_THE_PAPER)
def test_each_sketch_has_a_proof_and_each_solution_a_text(name):
    text = prose(name)
    assert text.count("**Sketch.**") == text.count("<summary>Proof</summary>")
    solutions = sum(cell.source.startswith("# Solution") for cell in code(name))
    assert text.count("<summary>Solution</summary>") == solutions


def test_each_equation_that_a_chapter_cites_is_shown():
    number = r"[1-4A]\.\d+"
    text = "\n".join(map(prose, OF_THE_PAPER))
    shown = set(re.findall(rf"\\tag{{({number})}}", text))
    # These stand in a sentence, beside their number.
    shown |= {"1.3", "1.4", "1.5", "1.6", "2.21", "2.22", "2.23", "3.3"}
    assert set(re.findall(rf"(?<!\w)\(({number})\)", re.sub(r"\$[^$]+\$", "", text))) <= shown
