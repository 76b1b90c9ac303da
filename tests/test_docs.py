"""The examples in the README, the manual and the docstrings run."""

import doctest
import json
import re
import shutil

import pytest

import bayesrel as br
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def beside_the_data(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)


def example_page(page):
    # Every use condition there is an extrapolation, and says so.
    marks = [pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")]
    marks += [pytest.mark.slow, pytest.mark.required]
    if page.stem == "failure-modes":
        return pytest.param(page, id=page.name, marks=marks[0])
    slow = ("accelerated", "hazards", "repairable", "phase-type", "many-fits")
    return pytest.param(page, id=page.name, marks=marks if page.stem in slow else ())


@pytest.mark.parametrize("page", [example_page(p) for p in PAGES if blocks(p, "python")])
def test_the_examples_of_a_page_run(page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["br"] is br


def test_the_readme_shows_what_is_printed():
    class SameWords(doctest.OutputChecker):
        # The last digits differ between machines and library versions.
        def check_output(self, want, got, flags):
            return re.sub(r"[\d.,]+", "0", want) == re.sub(r"[\d.,]+", "0", got)

    example = doctest.DocTestParser().get_doctest(blocks(PAGES[0], "pycon")[0], {}, "README", "", 0)
    assert doctest.DocTestRunner(SameWords()).run(example).failed == 0


def test_docstring_examples():
    runner, names = doctest.DocTestRunner(), {name: getattr(br, name) for name in br.__all__}
    for name, thing in names.items():
        if callable(thing):
            assert thing.__doc__, name
            for example in doctest.DocTestFinder().find(thing, name, globs=dict(names)):
                runner.run(example)
    assert (runner.failures, runner.tries > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_contributors_page_shows_a_whole_family():
    source = (ROOT / "bayesrel/lives/_families/_lognormal.py").read_text("utf-8")
    assert blocks(ROOT / "docs/contributing.md", "py") == [source]


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_a_notebook_is_kept_with_its_outputs_and_no_local_paths(path):
    cells = [c for c in json.loads(path.read_text("utf-8"))["cells"] if c["cell_type"] == "code"]
    assert [c["execution_count"] for c in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert {output["output_type"] for output in outputs} >= {"execute_result", "display_data"}
    assert [output for output in outputs if output.get("name") == "stderr"] == []
    texts = [o.get("text") or o.get("data", {}).get("text/plain") for o in outputs]
    assert re.findall(r"(?<![\w.])/\w+/\w+/\S*|[A-Z]:\\\\\S*", str(texts)) == []
