"""The site and the player of runs, in a real Chromium."""

import inspect
import json
import os
import re
import runpy
import secrets
import shutil
import subprocess
import sys
import time
from functools import cache
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import nbformat
import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from playground import BOOK, definitions, notebook
from playwright.sync_api import expect, sync_playwright

from paperlib import _bundled, search
from paperlib.commands.site import build_site

# What is wider than its place, or starts left of it, and yet has no mark that says so.
# And any inline formula that has a scroll bar or a line of its own, although it would fit.
CLIPPED = """() => [...document.querySelectorAll(
    'article :is(table, .picture img, mjx-math, pre)'
)].filter(element => {
    if (!element.checkVisibility()) return false;
    const [box, page] = [element, element.closest('article')].map(e => e.getBoundingClientRect());
    const overflows = element.matches('pre') && element.scrollWidth > element.clientWidth + 2;
    const isCut = (overflows || box.right > page.right + 3) && !element.closest('.scrolls');
    const inline = element.closest('span.math');
    const isBoxed = inline && !inline.matches('.scrolls')
        && box.width < inline.parentElement.clientWidth
        && [inline, element.parentElement].some(e => getComputedStyle(e).overflowX != 'visible');
    const isMarkedInVain = inline?.matches('.scrolls:not(.wide)');
    return isCut || isBoxed || isMarkedInVain || box.left < page.left - 3;
}).map(element => element.outerHTML.slice(0, 200))"""
# Firefox gives running text a scrollWidth, where Chromium gives 0.
AS_IN_FIREFOX = """const own = Object.getOwnPropertyDescriptor(Element.prototype, 'scrollWidth');
Object.defineProperty(HTMLSpanElement.prototype, 'scrollWidth', {
    get() { return own.get.call(this) || this.offsetWidth; }
});"""
SLIDERS = {"playground": ["τ", "γ", "μ₀"], "introduction": ["μ₀"]}
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
def page():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not path:
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=QUIET, ignore_default_args=["--hide-scrollbars"]
        )
        yield browser.new_page(viewport={"width": 1300, "height": 1000})
        browser.close()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with pytest.MonkeyPatch.context() as machine:
        machine.setenv("LC_ALL", "xx_XX.UTF-8")  # a locale that is not installed
        machine.setenv("GITHUB_REPOSITORY", "some/book")
        machine.setenv("GITHUB_SERVER_URL", "https://github.com")
        machine.setenv("GITHUB_SHA", "abc")
        build_site(folder)
    return folder


def test_every_page_works_offline_at_two_widths(page, site, root):
    requested, errors, visited = [], [], []
    text_of = cache(lambda path: Path(path).read_text("utf-8"))
    page.on("request", lambda request: requested.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.context.set_offline(True)
    page.add_init_script(AS_IN_FIREFOX)
    url = (site / "index.html").as_uri()
    while url:
        page.goto(url)
        page.evaluate("window.MathJax?.startup?.promise?.then(() => null)")
        visited.append(url.removeprefix(f"{site.as_uri()}/"))
        page.evaluate("document.querySelectorAll('article details').forEach(d => d.open = true)")
        prose = " ".join(
            page.locator("article section > :is(p, blockquote, details)").all_inner_texts()
        )
        assert not {"$", "\\"} & set(prose), url
        assert page.locator("mjx-container").count() >= page.locator("article .math").count(), url
        assert not page.locator("mjx-merror").count(), url
        alts = page.locator("article img").evaluate_all("a => a.map(i => i.naturalWidth && i.alt)")
        assert all(alt and " " in alt for alt in alts), url
        for link in page.locator("article a").evaluate_all("links => links.map(a => a.href)"):
            if not link.startswith("https:"):
                anchor, path = unquote(urlsplit(link).fragment), url2pathname(urlsplit(link).path)
                assert f'id="{anchor}"' in text_of(path) or not anchor, link
        for width in (360, 1300):
            page.set_viewport_size({"width": width, "height": 900})
            page.wait_for_function(f"document.documentElement.scrollWidth <= {width}", timeout=5000)
            page.wait_for_function(f"!({CLIPPED})().length", timeout=10_000)
        url = page.evaluate("document.querySelector('link[rel=next]')?.href")
    expected = [f"{path.stem}.html" for path in BOOK]
    expected += [f"docs/{path.stem}.html" for path in root.glob("docs/*.md")]
    assert {*expected, "data/README.html"} <= set(visited)
    assert all(url.startswith(("file:", "data:")) for url in requested)
    assert not errors


def test_a_reader_can_search_unfold_and_download(page, site, root):
    page.goto((site / "search.html").as_uri() + "?q=Cantelli")
    page.click("#search-results >> text=Theorem 3.1")
    page.wait_for_url("**/theorem_3_1.html*")  # until it has loaded, another solution is the last
    solution = page.locator(".tag_hide-cell").last
    expect(solution.locator(".output")).to_be_hidden()
    solution.locator("summary").first.click()
    expect(solution.locator(".output")).to_be_visible()
    link = page.locator(".btn-download-source-button").get_attribute("href")
    assert (site / link).read_bytes() == (root / "notebooks/theorem_3_1.ipynb").read_bytes()


def test_a_search_finds_the_function_first_and_each_verdict_leads_to_a_section(page, site):
    page.goto((site / "search.html").as_uri() + "?q=smoothing+search")
    expect(page.locator("#search-results li a").first).to_contain_text("smoothing_search")
    page.goto((site / "figures/claims.html").as_uri())
    links = page.locator("article li li a").evaluate_all("links => links.map(a => a.hash)")
    assert len(links) > 50 and all(links)


def test_on_a_phone_a_figure_keeps_its_size_and_says_that_it_scrolls(page, site):
    page.set_viewport_size({"width": 375, "height": 800})
    page.goto((site / "figure_4_1.html").as_uri())
    picture = page.locator(".picture").first
    expect(picture).to_have_class("picture scrolls cut")
    assert picture.locator("img").bounding_box()["width"] > 550
    picture.evaluate("box => box.scrollLeft = 1000")
    expect(picture).to_have_class("picture scrolls")


def test_a_small_figure_is_not_stretched_and_a_wide_table_keeps_its_first_column(page, site):
    page.set_viewport_size({"width": 375, "height": 800})
    page.goto((site / "out_of_sample.html").as_uri())
    assert page.locator(".picture img").bounding_box()["width"] == pytest.approx(576 * 6 / 7, abs=3)
    page.goto((site / "table_4_3.html").as_uri())
    box = page.locator(".output.scrolls:has(.first-column)").first
    name, value = box.locator("tbody th").first, box.locator("tbody td").first
    before = [cell.bounding_box()["x"] for cell in (name, value)]
    box.evaluate("box => box.scrollLeft = 50")
    after = [cell.bounding_box()["x"] for cell in (name, value)]
    assert np.subtract(before, after) == pytest.approx([0, 50], abs=2)


def test_wrapped_code_hangs_under_its_own_line_and_keeps_its_text(page, site):
    page.set_viewport_size({"width": 375, "height": 800})
    page.goto((site / "table_4_3.html").as_uri())
    code = page.locator(".cell_input pre:visible").first
    assert code.text_content().strip() in [cell.source for cell in notebook("table_4_3").cells]
    lefts = (
        code.locator(".line")
        .nth(1)
        .evaluate(
            """line => {
            const pieces = [...line.children].flatMap(piece => [...piece.getClientRects()]);
            const rows = Object.values(Object.groupBy(pieces, piece => Math.round(piece.top)));
            return rows.map(row => Math.min(...row.map(piece => piece.left)));
        }"""
        )
    )
    assert min(lefts[1:]) > lefts[0] + 5


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_colours_follow_the_system(page, site, scheme):
    page.emulate_media(color_scheme=scheme)
    page.goto((site / "introduction.html").as_uri())
    expect(page.locator("html")).to_have_attribute("data-theme", scheme)
    ink = page.locator("article p:not(.how-to-run)").first.evaluate(
        "p => getComputedStyle(p).color"
    )
    expect(page.locator(".close-up text").last).to_have_css("fill", ink)
    expect(page.locator("figcaption").first).to_have_css("color", ink)


def use_every_control(page, labels):
    """The same steps must work on the site and in JupyterLab."""
    player = page.locator("paperlib-player")
    step, drawn = player.get_by_role("slider", name="iteration"), player.locator(".panels")
    expect(step).to_have_value("0")
    expect(player.get_by_role("slider")).to_have_count(len(labels) + 1)
    for label, key in [*((label, "ArrowLeft") for label in labels), ("iteration", "ArrowRight")]:
        before = drawn.inner_html()
        player.get_by_role("slider", name=label, exact=True).press(key)
        assert drawn.inner_html() != before
    for name, value in [("Step", "2"), ("Back", "1"), ("Back", "0"), ("Back", "0"), ("Step", "1")]:
        player.get_by_role("button", name=name).click()
        expect(step).to_have_value(value)
    player.get_by_role("button", name="Play").click()
    expect(step).not_to_have_value("1", timeout=30_000)
    step.press("End")
    expect(player.get_by_role("button", name="Play")).to_be_visible()
    expect(player.get_by_role("status")).to_contain_text("The run ends here")


@pytest.mark.parametrize("name", SLIDERS)
def test_the_site_s_player_works_offline_by_keyboard_on_a_phone(page, site, name):
    page.context.set_offline(True)
    page.set_viewport_size({"width": 375, "height": 800})
    page.goto((site / f"{name}.html").as_uri())
    use_every_control(page, SLIDERS[name])
    expect(page.locator("paperlib-player img")).to_be_hidden()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_preset_shows_the_library_s_run_and_its_trial_values(page, site):
    playground = definitions()
    setting, sentence = playground["presets"]["Good start"]
    seen, f = [], playground["simulated"]
    playground["simulated"] = lambda *arguments: seen.append(f(*arguments)) or seen[-1]
    history = playground["search"](**setting).history
    page.goto((site / "playground.html").as_uri())
    page.get_by_role("button", name="Good start").click()
    expect(page.locator(".advice")).to_have_text(sentence)
    expect(page.get_by_role("slider", name="τ")).to_have_attribute("aria-valuetext", "1")
    for k in (int(history.failure.argmax()), int(np.flatnonzero(~history.failure)[-1])):
        page.get_by_role("slider", name="iteration").fill(str(k))
        centre, *trials = seen[seen.index(history.f[k]) :][:5]
        labels = page.locator(".close-up svg > g > text").all_text_contents()
        shown = [float(label.replace("−", "-")) for label in labels]
        np.testing.assert_allclose(shown, np.array(trials) - centre, rtol=0.05)
        winner = [] if history.failure[k] else [labels[np.argmin(trials)]]
        assert page.locator("text.winner").all_text_contents() == winner
        expect(page.locator(".status")).to_contain_text(f"μ = {history.mu[k]:.2g},")


def test_the_contours_follow_mu_and_each_dot_lies_on_its_line(page, site):
    page.goto((site / "introduction.html").as_uri())
    step, contours = page.get_by_role("slider", name="iteration"), {}
    on_their_lines = """dots => dots.map(dot => dot.previousSibling.isPointInStroke(
        new DOMPoint(dot.cx.baseVal.value, dot.cy.baseVal.value)))"""
    for k in range(int(step.get_attribute("max")) + 1):
        step.fill(str(k))
        mu = re.search(r"μ = ([\d.]+)", page.locator(".status").inner_text())[1]
        contours.setdefault(mu, set()).add(page.locator(".contours").get_attribute("d"))
        assert page.locator(".errors circle.blue").evaluate_all(on_their_lines) == [True]
    assert len(contours) == len(set.union(*contours.values())) == 5


def test_a_chapter_has_launchers_only_if_the_repository_is_known(site, root, monkeypatch):
    launchers = runpy.run_path(root / "paperlib/commands/book/conf.py")["_launchers"]
    for name in [name for name in os.environ if name.startswith("GITHUB_")]:
        monkeypatch.delenv(name)
    assert launchers("barrier") == ""
    monkeypatch.setenv("GITHUB_REPOSITORY", "some/book")
    monkeypatch.setenv("GITHUB_SERVER_URL", "https://git.example.org")
    assert "binder" not in launchers("barrier")
    text = (site / "barrier.html").read_text("utf-8")
    assert '"https://github.com/some/book/blob/abc/notebooks/barrier.ipynb"' in text
    assert "mybinder.org/v2/gh/some/book/abc?urlpath=lab/tree/notebooks/barrier.ipynb" in text


def test_without_scripts_a_picture_stands_for_the_player(page, site):
    page = page.context.browser.new_page(java_script_enabled=False)
    page.goto((site / "playground.html").as_uri())
    expect(page.locator("paperlib-player img")).to_be_visible()
    expect(page.locator("paperlib-player figcaption")).to_contain_text("The run with τ = 0.5")


def test_an_index_borrows_figures_and_lists_each_page_once(page, tmp_path, monkeypatch, root):
    text = (
        "# Index\n\n![The small player](../figures/playground.png)\n\n"
        "![A borrowed figure](../figures/other.png)\n\n"
        "## Path\n\n1. [First](playground.ipynb)\n\n"
        "## Rest\n\n- [Again](playground.ipynb), [Second](other.ipynb)"
    )
    cells = nbformat.read(root / "notebooks/playground.ipynb", 4).cells
    (cell,) = [cell for cell in cells if "show_runs(" in cell.source]
    pages = {
        "index": [new_markdown_cell(text)],
        "playground": [new_markdown_cell("# Player"), cell],
        "other": [new_markdown_cell("# Other"), new_code_cell(outputs=cell.outputs[:2])],
    }
    metadata = {"language_info": {"name": "python"}}
    for folder in ("notebooks", "docs"):
        (tmp_path / folder).mkdir()
    manual = "---\norphan: true\n---\n# Manual\n## Colab\n## `make lab`"
    (tmp_path / "docs/reproducing.md").write_text(manual, "utf-8")
    for name, cells in pages.items():
        notebook = new_notebook(cells=cells, metadata=metadata)
        nbformat.write(notebook, tmp_path / f"notebooks/{name}.ipynb")
    monkeypatch.setattr(_bundled, "ROOT", tmp_path)
    monkeypatch.setattr("paperlib.commands.site._MODULES", "")
    build_site(tmp_path / "site")
    page.goto((tmp_path / "site/index.html").as_uri())
    expect(page.locator(".bd-docs-nav a")).to_have_text(["Index", "First", "Second", "paperlib"])
    expect(page.get_by_alt_text("A borrowed figure")).to_be_visible()
    expect(page.locator("paperlib-player[compact] svg:visible")).to_have_count(2)


def test_the_reference_lists_the_three_algorithms(site):
    text = (site / "api/paperlib.search.html").read_text("utf-8")
    assert all(f'id="paperlib.search.{name}"' in text for name in search.__all__)
    papers = text.split('id="paperlib.search.mc_smoothing_search"')[1]
    for name in inspect.signature(search.mc_smoothing_search).parameters:
        assert re.search(rf'<strong>{name}</strong>|<code [^>]*><span class="pre">{name}<', papers)
    assert 'href="#paperlib.search.smoothing_search"' in papers
    assert 'href="../fresh_samples.html"' in papers
    for path in site.glob("api/*.html"):
        article = re.sub(r"(?s)\A.*<article|</article.*|<[^>]*>", "", path.read_text("utf-8"))
        assert not re.findall(r"\b(?!name\.)\w+\.(?:md|ipynb)\b", article), (
            path
        )  # `name` is an argument


@pytest.mark.parametrize("module", ["paperlib", "paperlib.portfolio", "paperlib.reporting"])
def test_the_reference_has_every_public_name(site, module):
    text = (site / "api" / f"{module}.html").read_text("utf-8")
    public = [
        n for n in import_module(module).__all__ if callable(getattr(import_module(module), n))
    ]
    assert all(f'id="{module}.{name}"' in text for name in public)


def test_a_broken_link_stops_the_build_and_writes_nothing(tmp_path, monkeypatch):
    index = new_notebook(cells=[new_markdown_cell("# Index\n\n[A page](missing.ipynb)")])
    (tmp_path / "notebooks").mkdir()
    nbformat.write(index, tmp_path / "notebooks/index.ipynb")
    monkeypatch.setattr(_bundled, "ROOT", tmp_path)
    with pytest.raises(RuntimeError, match="missing"):
        build_site(tmp_path / "site")
    assert not list(tmp_path.glob("site/*"))


@pytest.fixture
def lab(tmp_path, root):
    """The server of `make lab`, on a copy. This gives the address of a notebook."""
    for name in ("notebooks", "docs", "data", ".ci", "figures"):
        shutil.copytree(root / name, tmp_path / name)
    (recipe,) = re.findall("jupyter lab (.*)", (root / "Makefile").read_text("utf-8"))
    folders = {
        f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")
    }
    environment = os.environ | folders | {"JUPYTER_TOKEN": secrets.token_hex()}
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--expose-app-in-browser"),
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options, *recipe.split()],
        cwd=tmp_path,
        env=environment,
    ) as server:
        try:
            while not (
                found := [p for p in tmp_path.glob("RUNTIME/jpserver-*.json") if p.stat().st_size]
            ):
                assert server.poll() is None
                time.sleep(0.2)
            url = json.loads(found[0].read_text("utf-8"))["url"]
            yield f"{url}lab/tree/notebooks/{{}}.ipynb?token={environment['JUPYTER_TOKEN']}".format
        finally:
            server.terminate()


@pytest.mark.parametrize("name", SLIDERS)
def test_the_lab_shows_a_picture_until_it_runs_and_then_the_site_s_player(page, lab, name):
    patient = {"timeout": 120_000}
    page.goto(lab(name), **patient)
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'",
        **patient,
    )
    # `evaluate` has no time limit, and JupyterLab may never settle the promise of a scroll that
    # the layout overtakes. So none is awaited: we scroll until the thing is there.
    scroll_until = """selector => {
        const notebook = window.jupyterapp.shell.currentWidget.content;
        const holdsIt = cell => cell.model.sharedModel.getSource().includes('show_runs(');
        const cell = notebook.widgets.find(holdsIt);
        if (cell.inViewport && cell.node.querySelector(selector)?.checkVisibility()) return true;
        notebook.scrollToCell(cell, 'start').catch(() => null);
        return false;
    }"""
    page.wait_for_function(scroll_until, arg="img", polling=500, **patient)
    caption = page.get_by_text("The run with")
    picture = page.locator(".jp-OutputArea", has=caption).locator("img")
    expect(picture).to_be_visible(**patient)
    expect(caption).to_be_visible()
    expect(page.get_by_role("slider")).to_have_count(0)
    run_all = "window.jupyterapp.commands.execute('notebook:run-all-cells')"
    page.evaluate(f"void {run_all}.then(() => window.ran = true)")
    page.wait_for_function("window.ran", polling=500, **patient)
    page.wait_for_function(scroll_until, arg="paperlib-player[ready]", polling=500, **patient)
    expect(page.locator("paperlib-player[ready]")).to_be_visible(**patient)
    use_every_control(page, SLIDERS[name])
    expect(picture).to_be_hidden()
    expect(caption).to_be_hidden()


def test_in_the_lab_a_link_opens_a_page_and_the_scorecard_leads_to_a_section(page, lab):
    page.goto(lab("introduction"), timeout=120_000)
    page.get_by_role("link", name="notation").first.click(timeout=120_000)
    expect(page.locator(".jp-MarkdownViewer h1")).to_contain_text("Notation", timeout=60_000)
    page.goto(lab("index").replace("notebooks/index.ipynb", "figures/claims.md"), timeout=120_000)
    page.get_by_role("link", name="run among our seeds”, in table_4_3").click(timeout=120_000)
    heading = page.locator(".jp-Notebook h2", has_text="run among our seeds")
    expect(heading).to_be_in_viewport(timeout=120_000)
