"""Which tests run when.

1. ``pytest``: every test that is not ``slow``. It compiles only a few common models.
2. ``.ci/run``: also those that are ``slow`` and ``required``.
3. ``.ci/run --all``: also those that are only ``slow``.

A test with no such mark is put in the second tier if it uses a fit in COMPILING_FITS, if its xdist
group is not QUICK_GROUP (a group is named for the model that it compiles), or by SECOND_TIER.
"""

COMPILING_FITS = {"seal_fit", "pump_fit", "cox_fit", "device_fit"}
QUICK_GROUP = "weibull"
# By file: how the names of its tests begin, after "test_". "" stands for all.
SECOND_TIER = {
    "checks/test_fit_checks.py": ["a_result_that_is_the_priors"],
    "decisions/test_warranty_cost.py": ["the_weibull_against_a_simulation"],
    "many/test_many_workers.py": [""],
    "models/accelerated/test_accelerated_likelihood.py": [""],
    "models/modes/test_mode_fits.py": [""],
    "models/test_cautions.py": [""],
    "models/test_large_tables.py": [""],
    "models/test_posteriors.py": [""],
    "report/test_plan_report.py": ["the_engine"],
    "test_calibration.py": [""],
    "test_docs.py": ["the_examples_of_a_page"],
}


def is_listed(item):
    path = item.nodeid.partition("::")[0].removeprefix("tests/")
    return item.name.removeprefix("test_").startswith(tuple(SECOND_TIER.get(path, ())))


def mark(item):
    if "reference" in item.fixturenames:
        item.add_marker("required")
    groups = {group.args[0] for group in item.iter_markers("xdist_group")}
    costly = COMPILING_FITS & set(item.fixturenames) or groups - {QUICK_GROUP} or is_listed(item)
    if costly and not item.get_closest_marker("slow"):
        item.add_marker("slow")
        item.add_marker("required")
