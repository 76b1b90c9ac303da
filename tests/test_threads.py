"""Several threads, as in a web service. Events fix the order, so no test depends on timing."""

import io
import pickle
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import matplotlib
import numpy as np
import pytest
import scipy.linalg  # noqa: F401  Loads the BLAS that kernels call.
from matplotlib.figure import Figure
from threadpoolctl import threadpool_info

import bayesrel as br
from bayesrel._errors import collected, quietly, warn
from bayesrel._messages import Caution
from bayesrel._warning_filters import own_filters
from bayesrel.inference import _nuts
from bayesrel.report._page import Page, Plot, Section, write_html
from fleets import fleet
from support import ROOT, TURBO_MODEL, stored
from threads import PATIENCE, Pause, inside, together

pytestmark = [pytest.mark.both_versions, pytest.mark.lowest_versions]
MINE, THEIRS = Caution("few_failures", "Mine."), Caution("few_failures", "Theirs.")


def blas_threads():
    return {i["filepath"]: i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"}


def settings():
    return {
        "filters": list(warnings.filters),
        "output": (warnings.showwarning, warnings._showwarnmsg_impl, sys.stdout, sys.stderr),
        "style": {key: matplotlib.rcParams[key] for key in dict.keys(matplotlib.rcParams)},
    }


@contextmanager
def library_ignoring_all():
    with own_filters(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@contextmanager
def library_recording():
    with own_filters(), warnings.catch_warnings(record=True, action="always") as caught:
        yield caught


BLOCKS = [quietly, collected, library_ignoring_all, library_recording]


@pytest.mark.parametrize("block", BLOCKS)
def test_another_thread_neither_hides_nor_takes_a_caution(block):
    before = settings()
    with inside(block) as other:
        assert settings() == before
        with pytest.warns(br.BayesrelWarning, match="Mine") as raised:
            warn([MINE])
    assert [warning.message.code for warning in raised] == ["few_failures"]
    assert not other.value


@pytest.mark.parametrize("block", BLOCKS)
def test_blocks_that_end_out_of_order_leave_nothing_behind(block):
    before = settings()
    with inside(block) as first, inside(block) as second:
        first.leave()
        second.leave()
    assert settings() == before
    assert type(warnings) is type(sys)
    with pytest.raises(br.BayesrelWarning):
        warn([MINE])


def test_each_thread_collects_its_own_cautions():
    barrier = threading.Barrier(2, timeout=PATIENCE)

    def collect(caution):
        with collected() as cautions:
            barrier.wait()
            warn([caution])
            with quietly():
                warn([MINE, THEIRS])
            barrier.wait()
        return cautions

    assert together(lambda: collect(MINE), lambda: collect(THEIRS)) == [[MINE], [THEIRS]]


def test_a_librarys_own_filters_still_work_for_it():
    with library_ignoring_all():
        warnings.warn("From Python.", stacklevel=1)
        assert np.log(np.zeros(1)) == -np.inf
    with library_recording() as caught:
        warnings.warn("From Python.", stacklevel=1)
        with own_filters():
            np.log(np.zeros(1))
    assert [warning.category for warning in caught] == [UserWarning, RuntimeWarning]
    with own_filters(), pytest.raises(UserWarning):
        warnings.warn("The user's filters hold too.", stacklevel=1)


def test_a_filter_that_the_user_sets_meanwhile_is_kept():
    with inside(library_ignoring_all):
        warnings.filterwarnings("ignore", "Mine")
    warn([MINE])
    with pytest.raises(br.BayesrelWarning):
        warn([THEIRS])


def test_no_public_call_lets_a_library_swap_the_filters_of_the_process(tmp_path, monkeypatch):
    enter, process, swaps = warnings.catch_warnings.__enter__, vars(warnings), []

    def watched(block):
        filters = process["filters"]
        caught = enter(block)
        swaps.append(process["filters"] is not filters)
        return caught

    life, hazards, cycles = map(stored, ("pymc5", "hazards", "cycles"))
    axes = Figure().subplots(3)
    monkeypatch.setattr(warnings.catch_warnings, "__enter__", watched)
    with quietly():
        data = br.read(ROOT / "data" / "engine_turbo.csv")
        repr(br.datasets.load("devices_simulated").cycle(1)), data.to_frame()
        br.LifeData.from_times([1, 2], [3]), br.classical.kaplan_meier(data).to_frame()
        hazards.summary(), cycles.life(), br.check_proportionality(hazards)
        br.plots.hazard_ratios(hazards, ax=axes[0]), br.plots.probability(data, ax=axes[1])
        life.plot(ax=axes[2]), br.export(data.to_frame(), tmp_path / "table.xlsx")
    assert swaps
    assert not any(swaps)


@pytest.mark.parametrize("function", [br.read, br.plots.hazard_ratios, br.LifeData.from_times])
def test_public_functions_can_still_be_sent_to_workers(function):
    assert pickle.loads(pickle.dumps(function)) == function


def test_a_caution_points_at_the_users_line():
    with pytest.warns(br.BayesrelWarning) as raised:
        TURBO_MODEL.fit(br.LifeData.from_times([900], [1000, 1200]), seed=1)
    assert {warning.filename for warning in raised} == {__file__}


def test_a_report_and_the_users_plots_each_keep_their_style(tmp_path):
    pause, widths = Pause(), []

    def draw(ax):
        pause()
        widths.append(ax.plot([0, 1])[0].get_linewidth())

    page = Page("Title", "", [], [Section("Plot", [Plot(draw, "Caption")])])
    with matplotlib.rc_context({"lines.linewidth": 7}):
        before = settings()
        with pause.during(lambda: write_html(page, tmp_path / "page.html")):
            assert settings() == before
            assert Figure().subplots().plot([0, 1])[0].get_linewidth() == 7
            matplotlib.rcParams["font.size"] = 23
        assert matplotlib.rcParams["font.size"] == 23
    assert widths == [matplotlib.rcParamsDefault["lines.linewidth"]]
    assert "_get" not in vars(matplotlib.rcParams)


def test_overlapping_large_fits_give_blas_its_threads_back(monkeypatch, turbo, turbo_fit):
    pauses, run = [Pause(), Pause()], _nuts._run
    waiting = iter(pauses)
    monkeypatch.setattr(_nuts, "_LARGE", 0)
    monkeypatch.setattr(_nuts, "_run", lambda *arguments: next(waiting)() or run(*arguments))
    before = blas_threads()
    with (
        pauses[0].during(lambda: TURBO_MODEL.fit(turbo, seed=1)) as first,
        pauses[1].during(lambda: TURBO_MODEL.fit(turbo, seed=1)),
    ):
        pauses[0].resume()
        first.result()
        limited = blas_threads()
    assert blas_threads() == before
    assert 1 in limited.values()
    assert all(limited[name] == before[name] for name in before if "numpy.libs" in name)


def test_fits_at_once_give_the_draws_of_a_lone_fit(turbo, turbo_fit):
    before = settings()
    for fit in together(*[lambda: TURBO_MODEL.fit(turbo, seed=1)] * 4):
        np.testing.assert_array_equal(fit["shape"].draws, turbo_fit["shape"].draws)
    assert settings() == before


def test_a_progress_bar_leaves_the_streams_alone(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    before = settings()
    with _nuts.Progress(True).counting("Fitting", 2, 0):
        assert settings() == before
    assert "Fitting" in sys.stderr.getvalue()


def test_saving_and_loading_at_once(tmp_path, turbo_fit):
    def round_trips(name):
        return [br.load(turbo_fit.save(tmp_path / name)) for _ in range(2)]

    before = settings()
    for fits in together(*(lambda n=n: round_trips(n) for n in ("a.nc", "a.nc", "b.nc", "c.nc"))):
        for fit in fits:
            np.testing.assert_array_equal(fit["shape"].draws, turbo_fit["shape"].draws)
    assert settings() == before


def test_reports_at_once_are_those_written_alone(tmp_path):
    fit = stored("pymc5")

    def report(name):
        with quietly():
            return fit.report(tmp_path / name).read_bytes()

    alone, before = report("alone.html"), settings()
    assert together(lambda: report("a.html"), lambda: report("b.html")) == [alone] * 2
    assert settings() == before


def test_many_fits_on_threads_keep_their_cautions_in_the_table(turbo_fit):
    data, before = br.read(fleet("ABC", units=4)), settings()
    with ThreadPoolExecutor(3) as pool, pytest.warns(br.BayesrelWarning) as raised:
        br.fit_many(br.LifeModel(), data, "part", pool, seed=1)
    assert [warning.message.code for warning in raised] == ["parts_need_review"]
    assert settings() == before


FIRST_REQUESTS = """
import sys, threading, warnings
from concurrent.futures import ThreadPoolExecutor
import bayesrel as br
sys.setswitchinterval(1e-4)
saved, folder = sys.argv[1:]
requests = [
    lambda: br.LifeModel().fit(br.datasets.load("engine_turbo"), seed=1).summary(),
    lambda: br.load(saved).save(f"{folder}/fit.nc"),
    lambda: br.Life.known("weibull", shape=2, scale=9).plot(),
    lambda: br.plots.hazard(br.Life.phase_type([1, 0], [[-1, 1], [0, -1]])),
    lambda: br.LifeModel(priors={"shape": br.Prior("Gamma", alpha=2, beta=1)}).build(
        br.datasets.load("engine_turbo")
    ),
]
before, barrier = list(warnings.filters), threading.Barrier(len(requests))
with ThreadPoolExecutor(len(requests)) as pool:
    list(pool.map(lambda request: (barrier.wait(), request()), requests))
assert warnings.filters == before, warnings.filters
"""


@pytest.mark.slow
@pytest.mark.required
def test_the_first_requests_of_a_process_load_the_libraries_at_once(tmp_path, turbo_fit):
    saved = turbo_fit.save(tmp_path / "saved.nc")
    subprocess.run([sys.executable, "-c", FIRST_REQUESTS, saved, tmp_path], check=True)
