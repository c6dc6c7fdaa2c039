"""A browser, the built book's pages, and small books built for a test."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from sphinx_external_toc.parsing import parse_toc_yaml

ROOT = Path(__file__).resolve().parents[2]
PAGES = [page.removesuffix(".md") for page in parse_toc_yaml(ROOT / "_toc.yml")]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def html():
    folder = ROOT / "_build" / "html"
    assert folder.is_dir(), "build the book first: make book"
    return folder


@pytest.fixture(scope="session")
def names():
    return PAGES


@pytest.fixture(scope="module", params=PAGES)
def name(request):
    return request.param


@pytest.fixture(scope="session")
def browser():
    programs = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, programs)), None)
    assert path, "install Chromium, or set CHROMIUM to its path"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="session")
def visit(browser):
    """Open an address with the network cut off. The page's ``problems`` lists what goes wrong."""

    def open_page(url, width=1280):
        page = browser.new_page(viewport={"width": width, "height": 900})
        page.set_default_timeout(90_000)
        page.problems = []
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), lambda route: route.abort())
        page.on("requestfailed", lambda request: page.problems.append(f"no {request.url}"))
        page.on("pageerror", lambda error: page.problems.append(f"script error: {error}"))
        page.goto(url)
        if url.startswith("file:") and page.locator("article .math").count():
            page.wait_for_function("window.MathJax?.startup?.promise")
            page.evaluate("async () => { await MathJax.startup.promise }")
        return page

    return open_page


@pytest.fixture(scope="session")
def skeleton():
    """The chapter that the manual gives its readers to copy."""
    manual = (ROOT / "chapters/appendices/authoring.md").read_text(encoding="utf-8")
    return re.search(r"^````markdown\n(.*?)^````", manual, re.MULTILINE | re.DOTALL)[1]


class SmallBook:
    """A book with the real configuration, its own copy of the package, and the given pages."""

    def __init__(self, folder, **pages):
        self.folder, self.html = folder, folder / "_build" / "html"
        (folder / "chapters").mkdir()
        for file in ("_config.yml", "chapters/references.bib"):
            shutil.copy(ROOT / file, folder / file)
        shutil.copytree(ROOT / "code/replicator", folder / "code/replicator")
        entries = "".join(f"- file: chapters/{page}\n" for page in pages)
        toc = f"format: jb-book\nroot: chapters/index\nchapters:\n{entries}"
        (folder / "_toc.yml").write_text(toc)
        for page, text in {"index": "# Book\n\n```{bibliography}\n```\n", **pages}.items():
            (folder / f"chapters/{page}.md").write_text(text, encoding="utf-8")

    def run(self, *arguments, repository=""):
        environment = {"PYTHONPATH": str(self.folder / "code"), "BOOK_REPOSITORY": repository}
        return subprocess.run(
            arguments,
            cwd=self.folder,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def build(self, repository=""):
        program = Path(sys.executable).with_name("jupyter-book")
        return self.run(program, "build", ".", "-W", "-n", "--keep-going", repository=repository)

    def read(self, page):
        return (self.html / f"chapters/{page}.html").read_text(encoding="utf-8")


@pytest.fixture(scope="session")
def small_book(tmp_path_factory):
    return lambda **pages: SmallBook(tmp_path_factory.mktemp("book"), **pages)
