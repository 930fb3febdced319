"""The manual's examples run, its links lead somewhere, and it names the whole API."""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import matplotlib as mpl
import pytest

import expofit as xf
from expofit._cli.main import main

mpl.use("Agg")
ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") or blocks(page, "console")],
    ids=lambda page: page.name,
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})
    for line in "".join(blocks(page, "console")).splitlines():
        assert main(shlex.split(line.removeprefix("$ expofit"))) == 0


def test_docstring_examples():
    names = ["expofit", *(module.name for module in pkgutil.walk_packages(xf.__path__, "expofit."))]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 10
    assert not any(result.failed for result in results)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_api_page_is_complete():
    words = set(
        re.findall(
            r"\w+",
            (ROOT / "docs/api.md").read_text() + (ROOT / "docs/distributions.md").read_text(),
        )
    )
    classes = (
        xf.Fit,
        xf.FitBatch,
        xf.Distribution,
        xf.Bootstrap,
        xf.Comparison,
        xf.Study,
        xf.Regression,
    )
    names = {*xf.__all__, *xf.plots.__all__, *(name for cls in classes for name in vars(cls))}
    assert {name for name in names if not name.startswith("_")} <= words
