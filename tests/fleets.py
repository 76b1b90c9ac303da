"""Simulated tables of several parts, and executors for the tests of ``fit_many``."""

import warnings
from concurrent.futures import Executor, Future

import numpy as np
import pandas as pd

import bayesrel as br

WEIBULL = br.LifeModel("weibull")


def fleet(labels, units=30):
    """Weibull lives of shape 2, watched up to their scale: 1,000 hours times the part's place."""
    rng, tables = np.random.default_rng(0), []
    for place, label in enumerate(labels, start=1):
        life = rng.weibull(2, units)
        columns = {
            "part": pd.Series([label] * units, dtype=object),
            "hours": np.ceil(1000 * place * np.minimum(life, 1)),
            "status": np.where(life < 1, "failed", "suspended"),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def rows(label, hours, status):
    return pd.DataFrame({"part": label, "hours": hours, "status": status})


class Here(Executor):
    """Runs each task at once, and counts them."""

    def __init__(self):
        self.count = 0

    def submit(self, task):
        self.count += 1
        future = Future()
        future.set_result(task())
        return future


class Interrupted(Here):
    """Finishes so many tasks, and is then stopped as by Ctrl-C."""

    class _Pending(Future):
        def cancelled(self):
            raise KeyboardInterrupt

    def __init__(self, after):
        super().__init__()
        self.after = after

    def submit(self, task):
        return super().submit(task) if self.count < self.after else self._Pending()


def run(table, executor=None, model=WEIBULL, seed=1, **options):
    """In this process unless told otherwise, and without the warning."""
    data = table if isinstance(table, br.LifeData) else br.read(table)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.BayesrelWarning)
        return br.fit_many(model, data, executor=executor or Here(), seed=seed, **options)


def same(one, other):
    pd.testing.assert_frame_equal(one.to_frame(), other.to_frame(), check_exact=True)
