"""The manual and the docstrings stay true."""

import doctest
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from numpydoc.docscrape import NumpyDocString

import tvmrf

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.S | re.M)


def public_objects():
    for module in (tvmrf, tvmrf.datasets, tvmrf.metrics, tvmrf.plot, tvmrf.discrete):
        for name in module.__all__:
            found = getattr(module, name)
            if not inspect.ismodule(found) and (module is tvmrf or name not in tvmrf.__all__):
                yield f"{module.__name__}.{name}", found


def documented_callables():
    for name, found in public_objects():
        if inspect.isfunction(found) or hasattr(found, "fit") or found is tvmrf.TemporalNetwork:
            yield pytest.param(found, id=name)
        for member, method in inspect.getmembers(found, inspect.isroutine):
            ours = (getattr(method, "__module__", None) or "").startswith("tvmrf")
            if ours and not member.startswith("_"):
                yield pytest.param(method, id=f"{name}.{member}")


@pytest.mark.filterwarnings("ignore::tvmrf.DataWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))],
    ids=lambda p: p.name,
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = {}
    for block in EXAMPLE.findall(page.read_text("utf-8")):
        exec(compile(block, str(page), "exec"), namespace)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_public_objects_carry_their_public_module():
    for name, found in public_objects():
        if inspect.isfunction(found) or inspect.isclass(found):
            home = "tvmrf.discrete" if found is tvmrf.DiscreteMRF else name.rpartition(".")[0]
            assert found.__module__ == home, name


def test_the_api_page_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name, _ in public_objects() if not re.search(rf"`{name}\b", page)] == []


@pytest.mark.parametrize("function", list(documented_callables()))
def test_docstrings_match_signatures(function):
    entries = NumpyDocString(inspect.getdoc(function))["Parameters"]
    documented = [name.strip() for entry in entries for name in entry.name.split(",")]
    assert documented == [name for name in inspect.signature(function).parameters if name != "self"]


def test_docstring_examples():
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for name, found in public_objects():
        if inspect.isfunction(found) or inspect.isclass(found):
            for test in doctest.DocTestFinder().find(found, name):
                runner.run(test)
    assert runner.tries > 0
    assert runner.failures == 0
