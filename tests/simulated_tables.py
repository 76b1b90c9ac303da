"""Simulated tables of many shapes: sound life data, and tables that are not one life per row."""

import warnings

import numpy as np
import pandas as pd

import bayesrel as br

LAYOUT_CAUTIONS = {"repeated_units", "seems_cumulative", "doubtful_layout", "doubtful_status"}
GROUPS = [
    "lot",
    "batch no",
    "site",
    "design",
    "material",
    "operator",
    "machine",
    "cavity no",
    "Werk",
]
UNITS = ["unit", "asset_id", "vin", "serial", "pump no", "machine", "truck", "sample", "Anlage"]


def verdict(frame, **options):
    """ "refused" or "cautioned" for its layout, "read", or "asked" about something else."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", br.BayesrelWarning)
        try:
            br.read(frame, **options)
        except br.DataError as error:
            return "refused" if (error.code or "").startswith("seems_") else "asked"
    return "cautioned" if LAYOUT_CAUTIONS & {w.message.code for w in caught} else "read"


def sound(rng):
    """Lives in groups, with any censoring, rounding, covariates, counts and order of rows."""
    n = int(np.exp(rng.uniform(np.log(4), np.log(400))))
    group = rng.integers(0, rng.choice([2, 3, 4, 6, 12, 30]), n)
    load = rng.uniform(0.2, 1, n).round(3)
    scale = 1000 * np.exp(rng.choice([0, 0.3]) * rng.normal(size=30))[group]
    life = scale * load ** -rng.choice([0, 1, 4]) * rng.weibull(rng.choice([0.7, 1.5, 4]), n)
    ends = [np.inf, np.quantile(life, rng.uniform(0.2, 0.9)), rng.uniform(0, 2 * life.mean(), n)]
    end = ends[rng.integers(3)]
    step = rng.choice([0.1, 1, np.ceil(np.median(life) / 4)])
    frame = pd.DataFrame({"hours": np.ceil(np.minimum(life, end) / step) * step})
    if (life > end).any():
        words = [("status", "F", "S"), ("failed", 1, 0), ("censored", 0, 1)]
        name, failed, suspended = words[rng.integers(3)]
        frame[name] = np.where(life <= end, failed, suspended)
    label = rng.choice([*GROUPS, "volts", "celsius"])
    numeric = label in ("volts", "celsius")
    spellings = [100 + 25 * group, 1 + group, [f"G{g}" for g in group]]
    frame[label] = spellings[0 if numeric else rng.integers(1, 3)]
    if rng.random() < 0.3:
        frame = frame.value_counts(sort=False).reset_index()
    else:
        extras = {"load": load, "serial": rng.permutation(n) + 100, "size_mm": rng.normal(9, 1, n)}
        frame = frame.assign(**{k: v for k, v in extras.items() if rng.random() < 0.3})
    order = [[], ["hours"], [label], [label, "hours"]][rng.integers(4)]
    return frame.sort_values(order, kind="stable")


def _labelled(rng, units, **columns):
    labels = [f"U{unit}" for unit in units] if rng.random() < 0.5 else np.add(units, 101)
    frame = pd.DataFrame({rng.choice(UNITS): labels, **columns})
    return frame.sort_values("hours", kind="stable") if rng.random() < 0.25 else frame


def events(rng, ended=True):
    """Each unit's ages at its failures, and perhaps at the end of its observation."""
    rows, mean = [], rng.choice([2, 4, 20])
    for unit in range(rng.choice([2, 4, 10, 25])):
        end = rng.uniform(2000, 5000)
        ages = np.sort(rng.uniform(1, end, max(rng.poisson(mean), int(unit < 2))))
        rows += [(unit, age, "failed") for age in ages] + ([(unit, end, "S")] if ended else [])
    units, hours, status = zip(*rows, strict=True)
    return _labelled(rng, units, hours=np.round(hours), status=status)


def readings(rng):
    """Noisy degradation paths, on one schedule or on each unit's own."""
    n, each = rng.choice([2, 5, 20]), rng.choice([4, 8, 20])
    units, hours = np.repeat(np.arange(n), each), np.tile(250.0 * np.arange(1, each + 1), n)
    hours += rng.integers(-90, 90, n * each) * (rng.random() < 0.3)
    wear = hours * rng.lognormal(-6, 0.3, n)[units] + rng.normal(
        0, rng.choice([0.05, 0.5]), n * each
    )
    return _labelled(rng, units, hours=hours, wear=wear.round(3))


def exposure(rng):
    """Fleets, each with its total time in service and its number of failures."""
    fleet = rng.integers(20, 2000, rng.integers(2, 12))
    days = np.round(fleet * rng.uniform(200, 500, len(fleet)))
    columns = {
        "type": [f"T{i}" for i in range(len(fleet))],
        rng.choice(["fleet", "population", "units"]): fleet,
        rng.choice(["unit_days", "operating days", "total days"]): days,
        rng.choice(["failed", "failures"]): 2 + rng.poisson(days / 50_000),
    }
    return pd.DataFrame(columns)


def trials(rng):
    """Samples of several ages, each inspected once."""
    years = np.sort(rng.choice(np.arange(1, 25), rng.integers(3, 10), replace=False))
    tested = rng.integers(20, 60, len(years)) if rng.random() < 0.5 else np.full(len(years), 40)
    failed = rng.binomial(tested, rng.choice([0.002, 0.02]) * years)
    failed[-1] = max(failed[-1], 1)
    return pd.DataFrame({"years": years, rng.choice(["n", "tested"]): tested, "failed": failed})


OTHERS = {
    "Recurrent events, with an end of observation": events,
    "Recurrent events, failures only": lambda rng: events(rng, ended=False),
    "Degradation readings": readings,
    "Exposure": exposure,
    "Samples inspected once": trials,
}
