"""What a reader may expect of every notebook."""

import ast
import re
from itertools import pairwise
from urllib.parse import unquote

import nbformat
import numpy as np
import pytest
from playground import BOOK

from paperlib import mc_smoothing_search
from paperlib.smoothing import smooth_abs

NOTEBOOKS = {p.stem: nbformat.read(p, 4) for p in BOOK}
OF_THE_PAPER = [
    name for name, book in NOTEBOOKS.items() if any("## Exercises" in c.source for c in book.cells)
]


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


def taught_loop():
    return next(cell.source for cell in code("introduction") if cell.id == "loop")


@pytest.mark.parametrize("seed", range(20))
def test_the_introduction_s_loop_takes_the_library_s_steps(seed):
    namespace, rng = {"np": np}, np.random.default_rng(seed)
    exec(taught_loop(), namespace)
    size = rng.integers(1, 5)
    lower, upper, across = (
        rng.uniform(-1, 0, size),
        rng.uniform(0.3, 1, size),
        rng.normal(size=size),
    )
    x0, n = rng.uniform(lower, upper), int(rng.integers(1, 50))
    schedule = dict(h=0.25, h_min=2**-7, mu=0.3, tau=rng.uniform(0.1, 0.9), gamma=rng.uniform(1, 2))

    def recorded(calls):
        noise = np.random.default_rng(seed)

        def f(x, mu, n, _):
            calls.append([*x, mu, n])
            return round(smooth_abs(across @ x, mu) - x[0] + noise.normal() / n**0.5, 2)  # ties too

        return f

    taught, library = [], []
    loop = namespace["smoothing_direct_search"]
    path = loop(recorded(taught), x0, lower, upper, N=n, rng=None, **schedule)
    box = np.column_stack([lower, upper])
    result = mc_smoothing_search(recorded(library), x0, bounds=box, n_samples=n, **schedule)
    np.testing.assert_allclose(taught, library, rtol=1e-12)
    assert (path[-1] == result.x).all()


def test_the_three_chapters_each_add_one_line_of_that_loop():
    chapters = "proposition_2_1", "theorem_2_4", "theorem_3_1"
    added = [re.search(r"```python\n(.*)\n```", prose(name))[1] for name in chapters]
    assert added == [line.strip() for line in taught_loop().splitlines()[-4:-1]]
    assert len(taught_loop().splitlines()) == 15


def test_the_main_path_leads_on_from_chapter_to_chapter_and_to_each_appendix():
    path, appendices = prose("index").split("\n## ")[2:4]
    links = [re.findall(r"\]\(([\w./]+)\)", part) for part in (path, appendices)]
    for chapter, following in pairwise(links[0]):
        last = prose(chapter.removesuffix(".ipynb")).splitlines()[-1]
        assert last.startswith("**Next:**") and f"({following})" in last
    text = "\n".join(prose(chapter.removesuffix(".ipynb")) for chapter in links[0][:-1])
    assert [link for link in links[1] if f"({link}" not in text] == []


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


def test_each_link_to_a_heading_has_the_anchor_that_jupyterlab_gives_it(root):
    scorecard = (root / "figures/claims.md").read_text("utf-8")
    assert len(re.findall(r"Evidence: .*ipynb#", scorecard)) == scorecard.count("- We find: ")
    pages = [path.read_text("utf-8") for path in [root / "README.md", *root.glob("docs/*.md")]]
    pages += [prose(name).replace("](#", f"]({name}.ipynb#") for name in NOTEBOOKS]
    for name, anchor in re.findall(r"(\w+)\.ipynb#([^)]+)\)", "\n".join([scorecard, *pages])):
        headings = re.findall(r"^#+ (.*)", prose(name), re.M)
        assert unquote(anchor) in [heading.replace(" ", "-") for heading in headings], name
