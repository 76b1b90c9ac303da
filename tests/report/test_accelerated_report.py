import re

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from support import SEAL_USE, cautioned, cautions_allowed, table

pytestmark = pytest.mark.xdist_group("steady")
LOAD = np.repeat([1.0, 2, 3, 4], 8)


@pytest.fixture
def page(tmp_path):
    def written(fit, **options):
        return cautioned(fit.report, tmp_path / "r.html", **options)[0].read_text("utf-8")

    return written


def fitted(column="load", off=0.0):
    # Ideal samples, so that no level departs by chance.
    scatter = np.tile(stats.norm.ppf(np.arange(0.5, 8) / 8, scale=0.4), 4)
    data = table(time=np.exp(8 - LOAD - off * (LOAD == 4) + scatter), **{column: LOAD})
    return br.AcceleratedLife("lognormal", {column: "linear"}).fit(data, seed=1)


def test_an_extrapolation_shows_how_much_the_relation_matters(seal_fit, page):
    html = page(seal_fit, at=SEAL_USE, families=[], relations={"psi": [], "speed": []})
    assert re.findall("<h2>(.*)</h2>", html)[:2] == [
        "Decisions at celsius 80, psi 90, speed 1",
        "How much the relation matters",
    ]
    assert html.index("The choice of model matters") < html.index("<h2>")
    with cautions_allowed():
        other = br.AcceleratedLife(
            "lognormal", dict(seal_fit.model.stresses, celsius="arrhenius"), "C"
        )
        lives = [fit.life(at=SEAL_USE) for fit in (seal_fit, other.fit(seal_fit.data, seed=1))]
    stated = re.search(r"<h3>([\d,]+) to ([\d,]+) km", html).groups()
    for text, life in zip(stated, lives, strict=True):
        assert 0.9 < float(text.replace(",", "")) / br.warranty_length(life) <= 1


def test_within_the_test_there_is_no_comparison_and_names_stay_text(page):
    name = "<b>$load$</b>/é"
    html = page(fitted(name), at={name: 2.5})
    assert "relation matters" not in html
    assert 'class="cautions"' not in html
    assert "<b>" not in html
    assert "&lt;b&gt;$load$" in html


def test_without_use_conditions_it_covers_the_test_alone(page):
    fit = fitted(off=2.5)
    html = page(fit)
    assert "Offer up to" not in html
    assert html.index("Life at load 4 is") < html.index("<h2>")
    with pytest.raises(br.ModelError, match="use conditions"):
        page(fit, preventive_cost=1, failure_cost=5)
    with pytest.raises(br.ModelError, match="Give it in at="):
        page(fit, use={"load": 1})
