"""The manual's links, and the source's references to it, lead somewhere."""

import re
from pathlib import Path

from tests.support.environment import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
SOURCES = (".ci", "benchmarks", "connectors", "daemon", "demo", "deploy", "tests")


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """Return the names that GitHub gives to the page's headings."""
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    names = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
    return {
        f"{name}-{repeats}" if (repeats := names[:place].count(name)) else name
        for place, name in enumerate(names)
    }


def links(page):
    """Yield the file and the anchor of each relative link."""
    for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        if not re.match(r"\w+:", link):
            path, _, anchor = link.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def leads_somewhere(path, anchor):
    return path.exists() and (not anchor or anchor in anchors(path))


def source_files():
    yield from (ROOT / "Makefile", ROOT / "pyproject.toml")
    for folder in SOURCES:
        for path in (ROOT / folder).rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts and path != Path(__file__):
                yield path


def test_every_link_and_anchor_resolves():
    broken = [(page, link) for page in PAGES for link in links(page) if not leads_somewhere(*link)]
    assert broken == []


def test_every_page_can_be_reached_from_the_index():
    reached, waiting = set(), [DOCS / "README.md"]
    while waiting:
        page = waiting.pop()
        if page in PAGES and page not in reached:
            reached.add(page)
            waiting += [path for path, _ in links(page)]
    assert set(DOCS.rglob("*.md")) - reached == set()


def test_every_page_that_the_source_names_exists():
    named = {
        (source, path, anchor)
        for source in source_files()
        for path, anchor in re.findall(
            r"(?<![\w/])docs/([\w/.-]*\w)(?:#([\w-]+))?", source.read_text(errors="replace")
        )
    }
    assert named
    assert [one for one in named if not leads_somewhere(DOCS / one[1], one[2])] == []
