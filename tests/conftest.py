import gc
import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

import bayesrel as br
import tiers
from bayesrel._messages import UNCLASSIFIED
from bayesrel.inference._imports import import_pymc
from support import PUMP_FORMULA, SEAL_MODEL, STORED, TURBO_MODEL, stored

matplotlib.use("Agg")
# Once, here: ArviZ's daily notice would fail whichever test imported it first.
import_pymc()
# Compiling makes millions of objects, and each collection would scan all of PyMC again.
gc.freeze()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        tiers.mark(item)


@pytest.fixture(scope="session")
def unclassified():
    """A list that gains the text of each warning without a code, even one that is filtered out."""
    texts, create = [], br.BayesrelWarning.__init__

    def watched(warning, *args):
        create(warning, *args)
        if warning.code == UNCLASSIFIED:
            texts.append(str(warning))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(br.BayesrelWarning, "__init__", watched)
        yield texts


@pytest.fixture(autouse=True)
def every_caution_has_a_code(unclassified):
    yield
    texts = set(unclassified)
    if texts:
        # Only the stored fits are older than the codes.
        old = {caution for name in STORED for caution in stored(name).cautions}
        texts = {text for text in texts if not any(caution in text for caution in old)}
    unclassified.clear()
    assert not texts, f"Make these a Caution with a code: {texts}"


@pytest.fixture(scope="session")
def turbo():
    return br.datasets.load("engine_turbo")


@pytest.fixture(scope="session")
def turbo_fit(turbo):
    return TURBO_MODEL.fit(turbo, seed=1)


@pytest.fixture(scope="session")
def seals():
    return br.datasets.load("piston_seals")


@pytest.fixture(scope="session")
def seal_fit(seals):
    return SEAL_MODEL.fit(seals, seed=1)


@pytest.fixture(scope="session")
def pumps():
    return br.datasets.load("pumps_simulated")


@pytest.fixture(scope="session")
def pump_fit(pumps):
    return br.ProportionalHazards(PUMP_FORMULA).fit(pumps, seed=1)


@pytest.fixture(scope="session")
def cox_fit(pumps):
    return br.ProportionalHazards(PUMP_FORMULA, "cox").fit(pumps, seed=1)


@pytest.fixture(scope="session")
def device_fit():
    return br.Cycles(br.PhaseType(2)).fit(br.datasets.load("devices_simulated"), seed=1)


@pytest.fixture(scope="session")
def unfailed_fit():
    data = br.LifeData.from_times(suspensions=[1000] * 20, time_unit="hours")
    with pytest.warns(br.BayesrelWarning):
        return br.LifeModel().fit(data, seed=1)


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("BAYESREL_REFERENCE_DATA")
    if not folder:
        pytest.skip("BAYESREL_REFERENCE_DATA is not set: other people's data are not shipped")
    return Path(folder)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
