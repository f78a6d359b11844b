"""What the manual points to exists."""

import re

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FOLDERS = ("tests", "examples", "deploy", "benchmarks", "drivers", "processing", "station")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors(target))


@every_page
def test_links_lead_to_a_file_and_a_heading(page):
    links = re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page))
    assert [link for link in links if not leads_somewhere(page, link)] == []


@every_page
def test_the_files_that_a_page_names_exist(page):
    named = re.findall(rf"(?<![\w/.-])(?:{'|'.join(FOLDERS)})/[\w/.-]*\w", page.read_text(encoding="utf-8"))
    roots = (ROOT, ROOT / "src/fluxstation")
    assert [name for name in named if not any((root / name).exists() for root in roots)] == []


def test_the_architecture_lists_every_package_of_the_station():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    packages = {each.parent.name for each in ROOT.glob("src/fluxstation/station/*/__init__.py")}
    assert set(re.findall(r"`station/(\w+)/`", page)) == packages
