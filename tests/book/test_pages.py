"""Every built page, opened from disk in Chromium with the network cut off."""

import re
from functools import cache
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

import replicator.display
import replicator.paper


@pytest.fixture(scope="module")
def page(name, html, visit):
    page = visit((html / f"{name}.html").as_uri())
    yield page
    page.close()


@cache
def parse(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@cache
def anchors(path):
    return {tag["id"] for tag in parse(path).select("[id]")}


def test_the_pages_in_the_contents_are_published_and_no_others(html, names):
    pages = {path.relative_to(html).with_suffix("").as_posix() for path in html.rglob("*.html")}
    generated = {"index", "genindex", "search", "py-modindex", "prf-prf"}
    assert {page for page in pages - generated if not page.startswith("_static/")} == set(names)
    sources = html / "_sources"
    published = {path.relative_to(sources).with_suffix("") for path in sources.rglob("*.*")}
    assert {path.as_posix() for path in published} == set(names)


def test_the_front_door_leads_to_the_landing_page(html, visit):
    page = visit((html / "index.html").as_uri())
    page.wait_for_url("**/chapters/index.html")
    expect(page.locator(".rp-explorer")).to_be_visible()
    page.close()


def test_search_finds_a_page(html, visit):
    page = visit((html / "search.html").as_uri() + "?q=replicator")
    expect(page.locator("#search-results li a").first).to_be_visible(timeout=30_000)
    page.close()


def test_no_outside_request_or_script_error(page):
    assert page.problems == []


def test_internal_links_lead_somewhere(html, name):
    source = html / f"{name}.html"
    broken = []
    for tag in parse(source).select("[href], [src]"):
        url = urlsplit(tag.get("href") or tag.get("src") or "")
        if url.scheme or url.netloc:
            continue
        target = (source.parent / unquote(url.path)).resolve() if url.path else source
        if not target.is_file() or (url.fragment and unquote(url.fragment) not in anchors(target)):
            broken.append(url.geturl())
    assert broken == []


def test_a_notebook_can_be_downloaded(html, name):
    soup = parse(html / f"{name}.html")
    if not soup.select("div.cell"):
        pytest.skip("not a notebook")
    link = soup.select_one('.dropdown-download-buttons a[href$=".ipynb"]')
    notebook = nbformat.read((html / name).parent / link["href"], as_version=4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert any(cell.cell_type == "code" for cell in notebook.cells)


def test_all_maths_is_rendered(page):
    undefined_macro = "mjx-assistive-mml [mathcolor=red]"
    faults = f"mjx-merror, {undefined_macro}, article .math:not(:has(mjx-container))"
    assert page.locator(faults).all_text_contents() == []
    prose = page.locator("article.bd-article").evaluate(
        """article => {
            const copy = article.cloneNode(true);
            copy.querySelectorAll("pre, code, script, .math, .sig").forEach(e => e.remove());
            return copy.textContent;
        }"""
    )
    assert re.findall(r".{0,30}(?:\$\$|\$\S[^$\n]*\$|\\[a-zA-Z]{2,}).{0,30}", prose) == []


def test_solutions_start_folded_and_unfold(page):
    solutions = page.locator("div.solution").all()
    assert len(solutions) == page.locator("div.exercise").count()
    for solution in solutions:
        body = solution.locator("> section")
        assert body.bounding_box()["height"] == 0
        solution.locator("> .admonition-title").click()
        expect(body).to_be_visible()
        solution.locator("> .admonition-title").click()
        expect(body).to_be_hidden()


def test_every_control_changes_its_picture(page):
    if page.locator("article h1 .section-number").count():
        assert page.locator(".rp-explorer").count(), "every numbered chapter has an explorer"
    for explorer in page.locator(".rp-explorer").all():
        fold = explorer.locator("xpath=ancestor::div[contains(@class, 'toggle-hidden')]/p").all()
        for title in fold:
            title.click()
        assert len(explorer.inner_html()) < 1_100_000
        assert explorer.locator("img").evaluate("e => e.alt && e.naturalWidth") > 0
        picture = explorer.locator(".rp-picture")
        for control in explorer.locator("input, select").all():
            start, seen = control.input_value(), {picture.inner_html()}
            for key in ("Home", "End"):
                control.press(key)
                seen.add(picture.inner_html())
            assert len(seen) > 1, control.evaluate("e => e.labels[0].textContent")
            control.evaluate(
                "(e, v) => { e.value = v; e.dispatchEvent(new Event('input')) }", start
            )


def test_nothing_is_out_of_reach_on_a_phone(html, name, visit):
    page = visit((html / f"{name}.html").as_uri(), width=375)
    page.locator(".toggle-hidden > .admonition-title").evaluate_all("a => a.map(e => e.click())")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    clipped = page.evaluate(
        """() => [...document.querySelectorAll("article :is(mjx-math, table, img, input, select)")]
            .filter(element => {
                let box = element.getBoundingClientRect();
                for (let e = element.parentElement; box.width && e; e = e.parentElement) {
                    const outer = e.getBoundingClientRect(), flow = getComputedStyle(e).overflowX;
                    if (flow === "auto" || flow === "scroll") box = outer;
                    else if (flow !== "visible" && box.right > outer.right + 1) return true;
                }
                return box.right > innerWidth + 1;
            }).map(element => element.parentElement.textContent.slice(0, 80))"""
    )
    assert clipped == []

    link = page.locator(".bd-docs-nav a").first
    expect(link).not_to_be_in_viewport()
    page.locator("button.primary-toggle:visible").click()
    expect(link).to_be_in_viewport()
    page.close()


def test_the_reference_page_has_every_public_name(html):
    documented = anchors(html / "chapters/appendices/api.html")
    public = {
        f"{module.__name__}.{name}"
        for module in (replicator, replicator.display, replicator.paper)
        for name, value in vars(module).items()
        if callable(value) and not name.startswith("_")
    }
    assert public - documented == set()
