"""The site and the playground's sliders, in a real Chromium."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect, sync_playwright

from paperlib.reporting.site import build_site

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
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser.new_page(viewport={"width": 1300, "height": 1000})
        browser.close()


def test_the_site_works_offline(page, tmp_path, root):
    build_site(tmp_path)
    requested, visited = [], []
    page.on("request", lambda request: requested.append(request.url))
    page.context.set_offline(True)
    page.goto((tmp_path / "index.html").as_uri())
    while True:
        visited.append(page.url.rpartition("/")[2])
        assert page.locator("nav [aria-current]").inner_text() == page.locator("h1").inner_text()
        prose = " ".join(page.locator("main > p, main > ul, main > ol").all_inner_texts())
        assert "$" not in prose
        assert "\\" not in prose
        assert page.evaluate("[...document.querySelectorAll('math')].every(m => m.clientWidth > 0)")
        assert page.evaluate("[...document.images].every(i => i.naturalWidth > 0 && i.alt)")
        for link in page.locator("a").evaluate_all(
            "links => links.map(a => a.getAttribute('href'))"
        ):
            assert (tmp_path / link).is_file()
        if not page.locator("[rel=next]").count():
            break
        with page.expect_navigation():
            page.click("[rel=next]")
    assert sorted(visited) == sorted(f"{path.stem}.html" for path in root.glob("notebooks/*.ipynb"))
    assert all(url.startswith(("file:", "data:")) for url in requested)
    page.click("nav >> text=Playground")
    expect(page.locator("img")).to_have_count(1)
    page.click("nav >> text=Theorem 3.1")
    expect(page.locator("mfrac").first).to_be_visible()


@pytest.fixture
def lab(tmp_path, root):
    shutil.copy(root / "notebooks/playground.ipynb", tmp_path)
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
        [sys.executable, "-m", "jupyterlab", *options], cwd=tmp_path, env=environment
    ) as server:
        try:
            while not (
                found := [p for p in tmp_path.glob("RUNTIME/jpserver-*.json") if p.stat().st_size]
            ):
                assert server.poll() is None
                time.sleep(0.2)
            url = json.loads(found[0].read_text())["url"]
            yield f"{url}lab/tree/playground.ipynb?token={environment['JUPYTER_TOKEN']}"
        finally:
            server.terminate()


def test_each_slider_changes_the_search(page, lab):
    patient = {"timeout": 120_000}
    page.goto(lab, **patient)
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'",
        **patient,
    )
    page.evaluate("void window.jupyterapp.commands.execute('notebook:run-all-cells')")
    summary = page.locator(".widget-output pre")
    expect(summary).to_contain_text("final error", **patient)
    expect(page.locator(".widget-label")).to_have_text(["h", "μ", "τ", "γ", "N"])
    for handle in page.locator(".noUi-handle").all():
        before = summary.inner_text()
        handle.scroll_into_view_if_needed()
        handle.hover()
        page.mouse.down()
        box = handle.bounding_box()
        page.mouse.move(box["x"] - 30, box["y"], steps=3)
        page.mouse.up()
        expect(summary.filter(has_not_text=before.strip())).to_contain_text(
            "final error", **patient
        )
    expect(page.locator(".widget-output img")).to_be_visible()
