"""A test that is renamed must not drop back into the quick tier unnoticed."""

import pytest

from support import ROOT
from tiers import SECOND_TIER


@pytest.mark.parametrize("path", SECOND_TIER)
def test_the_second_tier_lists_tests_that_exist(path):
    source = (ROOT / "tests" / path).read_text("utf-8")
    assert [start for start in SECOND_TIER[path] if f"def test_{start}" not in source] == []
