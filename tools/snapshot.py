"""Write down all that a user sees of every kind of model and shipped study, to compare two trees.

    python tools/snapshot.py FOLDER [NAME ...]

writes one text file for each case whose name starts with a NAME; by default for all. Run it before
and after a change that should alter no result, and compare the folders with ``diff -r``. Seeded
draws repeat only on one machine with one set of libraries, so no snapshot is kept in the project.
Only the public interface is used, so this file also runs against an earlier release.
"""

from __future__ import annotations

import contextlib
import hashlib
import io
import json
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import bayesrel as br
from bayesrel.cli import main

ROOT = Path(__file__).resolve().parent.parent
PLOTS = """probability prior_posterior cumulative_hazard predictive prior_predictive reliability
hazard density use_probability residuals life_stress hazard_ratios adjusted_reliability
log_minus_log means fitted hazards incidence groups"""
USE = {"load": 2.5, "lot": "a"}
B10, SHAPE = {"B10": br.Between(100, 3000)}, {"shape": br.Between(1, 5)}
STEPS = br.Profile.steps(starts=[0, 500], levels=[1, 3])
MODELS = {
    "life_weibull": br.LifeModel(),
    "life_priors": br.LifeModel(priors=B10 | SHAPE),
    "life_threshold": br.LifeModel("lognormal", threshold=True),
    "life_unfailed": br.LifeModel(),
    "life_defective": br.LifeModel(defective=True),
    "life_groups": br.LifeModel(by="site"),
    "phase_type": br.PhaseType(2),
    "accelerated": br.AcceleratedLife(
        "weibull", {"load": "power", "lot": "category"}, use=USE | {"load": 0.5}, priors=SHAPE
    ),
    "accelerated_profile": br.AcceleratedLife(
        "weibull", {"plan": "power"}, profiles={"plan": {"steps": STEPS}}, use={"plan": 1.5}
    ),
    "hazards_spline": br.ProportionalHazards("load + lot", use=USE),
    "hazards_weibull": br.ProportionalHazards("load + lot", "weibull", use=USE, priors=SHAPE),
    "hazards_cox": br.ProportionalHazards("load", "cox", strata="lot", use=USE),
    "hazards_frailty": br.ProportionalHazards("load", frailty="site", use={"load": 2.5}),
    "modes_apart": br.FailureModes({"x": "weibull", "y": "weibull", "unseen": "weibull"}),
    "modes_shared": br.FailureModes(shared="shape", unknown="y"),
    "cycles_apart": br.Cycles("weibull", up_to=4),
    "cycles_pooled": br.Cycles(br.PhaseType(2), pooled=True, up_to=4),
}
COMMANDS = {
    "report": "report data/engine_turbo.csv --prior shape=2:9 --preventive-cost 1 --failure-cost 3",
    "groups": "report simulated.csv --by site",
    "modes": "report simulated.csv --by-mode",
    "stress": "report simulated.csv --stress load=power --use load=0.5",
    "formula": "report simulated.csv --formula load+lot --use load=2 --use lot=a",
    "compare": "compare data/engine_turbo.csv --family weibull --family lognormal",
    "many": "fit-many simulated.csv --by site --workers 1",
    "check": "check data/pumps_simulated.csv",
    "check_chart": "check data/returns_simulated.csv",
    "check_study": "check models/piston_seals.toml",
}


def simulated() -> pd.DataFrame:
    """Simulated lives, with every column that some model reads."""
    rng, n = np.random.default_rng(5), np.arange(90)
    load = 1.0 + n % 4
    life = np.ceil(1500 * load**-0.6 * rng.weibull(2.2, len(n)))
    failed = life < 1100
    table = pd.DataFrame({"hours": np.minimum(life, 1100), "status": 1 * failed, "load": load})
    return table.assign(
        mode=np.where(failed, rng.choice(["x", "y"], len(n), p=[0.8, 0.2]), ""),
        lot=np.where(n % 3, "a", "b"),
        site=[f"s{i % 5}" for i in n],
        plan=np.array(["steps", "1", "2"])[n % 3],
    )


def data_for(name: str) -> br.LifeData:
    """The table that a case is fitted to."""
    if name.startswith("cycles"):
        return br.datasets.load("devices_simulated")
    table = simulated()
    return br.read(table.assign(status=0, mode="") if name.endswith("unfailed") else table)


def digest(contents: bytes) -> str:
    """Short enough to read past."""
    return hashlib.sha256(contents).hexdigest()[:16]


def page(path: Path) -> str:
    """A report, with a digest in the place of each picture."""
    return re.sub(r'base64,[^"]+', lambda m: digest(m[0].encode()), path.read_text("utf-8"))


def saved(path: Path) -> str:
    """A saved fit's description, and a digest of each of its arrays."""
    with xr.open_datatree(io.BytesIO(path.read_bytes()), engine="h5netcdf") as tree:
        description = json.loads(tree["description/json"].to_numpy().tobytes())
        # Only programs read these, and older releases have none.
        description.pop("messages", None)
        arrays = [
            f"{group}/{name} {values.shape} {digest(values.to_numpy().tobytes())}"
            for group in sorted(tree.children.keys() - {"description"})
            for name, values in tree[group].data_vars.items()
        ]
    return "\n".join([json.dumps(description, indent=1), *arrays])


def picture(fit: br.Fit, kind: str) -> str:
    """The title of a plot, and a digest of its pixels."""
    figure, pixels = Figure(dpi=40), io.BytesIO()
    ax = fit.plot(kind, ax=figure.subplots())
    figure.savefig(pixels, format="raw")
    return f"{ax.get_title('left')}{ax.get_title()} {digest(pixels.getvalue())}"


def outcome(title: str, work: Callable[[], Any]) -> str:
    """What a call returns or refuses, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", br.BayesrelWarning)
        try:
            result = work()
        except (br.DataError, br.ModelError) as error:
            result = f"{type(error).__name__}: {error}"
    text = result.to_csv() if isinstance(result, pd.DataFrame) else str(result)
    raised = [f"warning: {w.message}" for w in caught if w.category is br.BayesrelWarning]
    return "\n".join([f"== {title}", text, *raised])


def of_model(name: str) -> Iterator[str]:
    """Every call that takes a model or a fit."""
    model, data, fits = MODELS[name], data_for(name), []
    yield outcome("fit", lambda: (model, fits.append(model.fit(data, seed=1)), fits[0]))
    fit, conditions = fits[0], {"cycle": 1} if name.startswith("cycles") else {}
    costs = {"limit": 60, "horizon": 900} if conditions else {"max_fraction": 0.1}

    def many() -> pd.DataFrame:
        halves = br.read(simulated().assign(part=np.arange(90) // 45))
        with ThreadPoolExecutor(1) as pool:
            return br.fit_many(model, halves, executor=pool, seed=1).to_frame()

    calls = {
        "saved": lambda: saved(fit.save("fit.nc")),
        "loaded": lambda: (br.load("fit.nc"), br.load("fit.nc").life().percentile(10)),
        "parameters": lambda: {**fit.coefficients, **fit.parameters},
        "summary": fit.summary,
        "dimensions": lambda: sorted((k, v.dims) for k, v in fit.idata["posterior"].items()),
        "life": lambda: (fit.life(), fit.life().percentile([1, 50]), fit.life().mean()),
        "variables": lambda: sorted(model.build(data).named_vars),
        "mle": lambda: model.mle(data),
        "mle bounds": lambda: np.round(model.mle(data).bounds("B10", **conditions), 1),
        "prior": lambda: br.prior_life(model, data).reliability([50, 500]).to_frame(),
        "predictive": lambda: br.check_predictions(fit, replicates=200).to_frame(),
        "sensitivity": lambda: br.prior_sensitivity(fit, refit=name == "life_priors").to_frame(),
        "comparison": lambda: br.compare(data, [model, "weibull"], refits=0, seed=1).to_frame(),
        **{f"plot {kind}": partial(picture, fit, kind) for kind in PLOTS.split()},
        "report": lambda: page(fit.report("fit.html", **costs)),
        "warranty": lambda: page(
            br.warranty_report(
                fit.life(), "w.html", length=300, claim_cost=5, units=100, compare="life" in name
            )
        ),
        **({} if conditions else {"many": many}),
    }
    yield from (outcome(title, work) for title, work in calls.items())


def of_command(line: str) -> Iterator[str]:
    """What a command prints, as text and as JSON, and the report that it writes."""
    for extra in ([], ["--json"]):
        printed, sys.argv = io.StringIO(), ["bayesrel", *line.split(), *extra]
        with (
            contextlib.redirect_stdout(printed),
            contextlib.redirect_stderr(printed),
            contextlib.suppress(SystemExit),
        ):
            main()
        yield printed.getvalue()
    yield from map(page, sorted(Path().glob("*.html")))


def cases() -> dict[str, Callable[[], Iterator[str]]]:
    """By the name of its file."""
    studies = {path.stem: f"run models/{path.name}" for path in sorted(ROOT.glob("models/*.toml"))}
    return {
        **{name: partial(of_model, name) for name in MODELS},
        **{f"command_{name}": partial(of_command, line) for name, line in COMMANDS.items()},
        **{f"study_{name}": partial(of_command, line) for name, line in studies.items()},
    }


def write(folder: Path, prefixes: tuple[str, ...]) -> None:
    """Each case runs in a new folder that holds the shipped examples."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, case in cases().items():
        if name.startswith(prefixes or ""):
            with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
                for shipped in ("data", "models"):
                    shutil.copytree(ROOT / shipped, shipped)
                simulated().to_csv("simulated.csv", index=False)
                text = "\n".join(case()).replace(scratch, ".")
            (folder / f"{name}.txt").write_text(text + "\n", encoding="utf-8")
            print(name, flush=True)


if __name__ == "__main__":
    write(Path(sys.argv[1]).resolve(), tuple(sys.argv[2:]))
