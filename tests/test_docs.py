"""The examples in the README, the manual and the docstrings run."""

import contextlib
import doctest
import io
import json
import re
import shutil
from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from built import LIBRARIES
from support import ROOT, SIGMAS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The numbers in "B10" and "90%" are words, and must match exactly.
FIGURE = re.compile(r"\b\d[\d,]*(?:\.\d+)?\b(?!%)")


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
    if page.stem == "pymc":
        return pytest.param(page, id=page.name, marks=[*marks, LIBRARIES])
    if page.stem == "failure-modes":
        return pytest.param(page, id=page.name, marks=marks[0])
    slow = ("accelerated", "hazards", "repairable", "phase-type", "many-fits")
    return pytest.param(page, id=page.name, marks=marks if page.stem in slow else ())


@pytest.mark.parametrize("page", [example_page(p) for p in PAGES if blocks(p, "python")])
def test_the_examples_of_a_page_run(page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["br"] is br


def readme_example():
    return doctest.DocTestParser().get_examples(blocks(PAGES[0], "pycon")[0])


def printed(examples, seed):
    names, text = {}, io.StringIO()
    with contextlib.redirect_stdout(text):
        for example in examples:
            source = example.source.replace("seed=1", f"seed={seed}")
            exec(compile(source, "README", "single"), names)
    return text.getvalue()


def figures(text):
    return np.array([float(figure.replace(",", "")) for figure in FIGURE.findall(text)])


def last_places(text):
    """What the last significant digit of each figure is worth."""
    plain = (figure.replace(",", "").removesuffix(".0") for figure in FIGURE.findall(text))
    digits = [Decimal(f) if "." in f else Decimal(f).normalize() for f in plain]
    return [10.0 ** number.as_tuple().exponent for number in digits]


def words(text):
    return FIGURE.sub("0", text).split()


@pytest.fixture(scope="module")
def misprinted():
    """A function that says which figures lie beyond Monte Carlo error.

    Other machines and library versions give other draws, so the README's figures are in effect
    those of one more seed. Each must lie in Student's prediction interval from 30 seeds, at the
    level of SIGMAS, widened by one in its last place for rounding.
    """
    examples, n = [e for e in readme_example() if ".report(" not in e.source], 30
    with contextlib.chdir(ROOT):
        texts = [printed(examples, seed) for seed in range(n)]
    runs = np.array(list(map(figures, texts)))
    error = (
        stats.t.isf(stats.norm.sf(SIGMAS), n - 1) * runs.std(axis=0, ddof=1) * (1 + 1 / n) ** 0.5
    )
    allowed = error + np.min(list(map(last_places, texts)), axis=0)
    return lambda values: np.flatnonzero(abs(values - runs.mean(axis=0)) > allowed).tolist()


@pytest.mark.xdist_group("weibull")
def test_the_readme_shows_what_is_printed(misprinted):
    shown = "".join(example.want for example in readme_example())
    assert words(printed(readme_example(), seed=1)) == words(shown)
    assert misprinted(figures(shown)) == []


@pytest.mark.xdist_group("weibull")
def test_a_wrong_figure_in_the_readme_would_be_caught(misprinted):
    shown = figures("".join(example.want for example in readme_example()))
    for place, only_there in enumerate(np.eye(len(shown))):
        assert misprinted(shown * (1 + 0.5 * only_there)) == [place]
    # The first is the median B10, which the draws give far more closely than a tail.
    assert misprinted(np.r_[1.03 * shown[0], shown[1:]]) == [0]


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


def test_the_contributors_page_shows_a_whole_kind_and_a_whole_family():
    tested = (ROOT / "tests/test_new_kind.py").read_text("utf-8")
    kind = tested.partition("# BEGIN NEW KIND\n")[2].partition("\n\n# END NEW KIND")[0]
    family = (ROOT / "bayesrel/lives/_families/_lognormal.py").read_text("utf-8")
    assert blocks(ROOT / "docs/contributing.md", "py") == [kind, family]


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_a_notebook_is_kept_with_its_outputs_and_no_local_paths(path):
    cells = [c for c in json.loads(path.read_text("utf-8"))["cells"] if c["cell_type"] == "code"]
    assert [c["execution_count"] for c in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert {output["output_type"] for output in outputs} >= {"execute_result", "display_data"}
    assert [output for output in outputs if output.get("name") == "stderr"] == []
    texts = [o.get("text") or o.get("data", {}).get("text/plain") for o in outputs]
    assert re.findall(r"(?<![\w.])/\w+/\w+/\S*|[A-Z]:\\\\\S*", str(texts)) == []
