"""The chapters in JupyterLab, configured as on Binder."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def lab(root, skeleton, visit, tmp_path_factory):
    """A server over a copy of the chapters. Gives a function that opens one by its launch path."""
    home = tmp_path_factory.mktemp("lab")
    shutil.copytree(root / "chapters", home / "chapters")
    (home / "chapters/example.md").write_text(skeleton, encoding="utf-8")
    shutil.copytree(root / ".binder/jupyter", home / "config")
    # Draw the cells that are off the screen too, so that the tests see all of them.
    tracker = home / "settings/@jupyterlab/notebook-extension/tracker.jupyterlab-settings"
    tracker.parent.mkdir(parents=True)
    tracker.write_text(json.dumps({"windowingMode": "none"}))
    token = secrets.token_hex()
    environment = {
        "JUPYTER_TOKEN": token,
        "JUPYTER_CONFIG_DIR": str(home / "config"),
        "JUPYTER_RUNTIME_DIR": str(home / "runtime"),
        "JUPYTERLAB_SETTINGS_DIR": str(home / "settings"),
        "JUPYTERLAB_WORKSPACES_DIR": str(home / "workspaces"),
    }
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--expose-app-in-browser"]
    options += ["--LabApp.extension_manager=readonly"]  # the default one asks PyPI for its list
    with (home / "server.log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            cwd=home,
            env=os.environ | environment,
            stdout=log,
            stderr=log,
        )
    try:
        deadline = time.monotonic() + 120
        while not list(home.glob("runtime/jpserver-*-open.html")):
            alive = server.poll() is None and time.monotonic() < deadline
            assert alive, (home / "server.log").read_text()
            time.sleep(0.2)
        url = json.loads(next(home.glob("runtime/jpserver-*.json")).read_text())["url"]
        yield lambda name: notebook(visit(f"{url}lab/tree/{name}.md?reset&token={token}"))
    finally:
        server.terminate()
        server.wait(60)


SESSION = "window.jupyterapp?.shell.currentWidget?.sessionContext"


@contextmanager
def notebook(page):
    """Wait until the notebook can run, and release its kernel afterwards."""
    try:
        page.wait_for_function(f"{SESSION}?.session?.kernel?.status === 'idle'")
        yield page
        page.evaluate(f"async () => {{ await {SESSION}.shutdown() }}")
    finally:
        page.close()


def run_all(page):
    page.evaluate("async () => { await jupyterapp.commands.execute('notebook:run-all-cells') }")
    expect(page.locator('[data-mime-type="application/vnd.jupyter.stderr"]')).to_have_count(0)


def move_first_slider(page):
    explorer = page.locator(".widget-vbox:has(.noUi-handle)").first
    picture, handle = explorer.locator("img"), explorer.locator(".noUi-handle").first
    before = picture.get_attribute("src")
    handle.press("ArrowRight" if float(handle.get_attribute("aria-valuenow")) == 0 else "ArrowLeft")
    expect(picture).not_to_have_attribute("src", before)
    expect(picture).to_have_count(1)


def test_a_chapter_runs_and_its_slider_redraws(lab):
    with lab("chapters/generalized-replicator") as page:
        run_all(page)
        move_first_slider(page)
        assert page.problems == []


def test_every_construct_of_the_manual_works(lab):
    with lab("chapters/example") as page:
        run_all(page)
        move_first_slider(page)
        text = page.locator(".jp-Notebook")
        expect(text).to_contain_text(re.compile(r"The GRD.s peak reaches 2\.52,"))
        expect(text).to_contain_text("Figure. The density")
        expect(page.locator(".myst-proof").first).to_contain_text("Mass is conserved")
        expect(page.locator("details.myst-exercise:not([open])")).to_have_count(1)
        expect(page.locator(".rp-table tbody tr")).to_have_count(3)
        assert page.problems == []


def test_theorems_exercises_and_maths_are_rendered(lab, root, name):
    source = root / f"{name}.md"
    text = source.read_text(encoding="utf-8") if source.exists() else ""
    if not re.match(r"---\n(.+\n)*?kernelspec:", text):
        pytest.skip("not a Markdown notebook")
    with lab(name) as page:
        expect(page.locator(".myst h1").first).to_be_visible()
        assert page.locator(".myst :text('Unknown Directive'):visible").all_inner_texts() == []
        for directive, box in [("prf:", ".myst-proof"), ("(exercise|solution)}", ".myst-exercise")]:
            count = len(re.findall(r"^[:`]{3,}\{" + directive, text, re.MULTILINE))
            expect(page.locator(box)).to_have_count(count, timeout=20_000)
        # Yellow marks what is unresolved: maths that failed, but also every citation.
        marks = page.locator(".myst .text-yellow-600").evaluate_all("all => all.map(e => e.title)")
        assert [mark for mark in marks if not re.search("Citation|Reference", mark)] == []
