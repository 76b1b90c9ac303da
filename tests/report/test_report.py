import re

import pandas as pd
import pytest

import bayesrel as br
from support import TURBO_MODEL, cautions_allowed


@pytest.fixture
def page(tmp_path):
    return lambda fit, **options: fit.report(tmp_path / "r.html", **options).read_text("utf-8")


def stated(html, before):
    return float(re.search(rf"{before}\s*([\d,.]+)", html).group(1).replace(",", ""))


def test_the_decision_comes_first_and_is_the_computed_one(turbo_fit, page):
    html = page(
        turbo_fit, preventive_cost=4035, failure_cost=12000, max_fraction=0.02, currency="EUR"
    )
    assert re.findall("<h2>(.*)</h2>", html) == [
        "Decisions",
        "How units fail",
        "Checks on the model",
        "The cost of replacement",
        "B-lives",
        "Reliability",
        "Parameters (Weibull)",
        "Data as read",
        "Priors",
        "Diagnostics",
    ]
    warranty = br.warranty_length(turbo_fit.life(), 0.02, 0.9)
    assert stated(html, "Offer up to") in (warranty // 10 * 10, warranty // 100 * 100)
    best = br.optimal_replacement(turbo_fit.life(), 4035, 12000)
    assert stated(html, "Replace at") == pytest.approx(best.age, abs=5)
    assert stated(html, "expected to cost") == pytest.approx(best.cost_rate.mean, abs=0.005)
    for text in [
        "no more than 2% of units",
        "EUR per hour",
        "between 0.5 and 20",
        "seed 1",
        "pymc ",
    ]:
        assert text in html
    assert 'class="cautions"' not in html


def test_it_is_self_contained(turbo_fit, page):
    html = page(turbo_fit)
    links = re.findall(r'(?:src|href)="([^"]*)', html)
    assert links
    assert all(link.startswith("data:image/svg+xml") for link in links)
    assert not re.search(r"<script|@import|url\(", html)


def test_cautions_come_before_everything(unfailed_fit, page):
    with pytest.warns(br.BayesrelWarning, match="cannot say"):
        html = page(unfailed_fit, preventive_cost=1, failure_cost=5)
    assert html.index("lower bound") < html.index("<h2>")
    assert "The data cannot say yet" in html
    assert "Replace at" not in html
    assert "at least" in html[html.index("<h2>B-lives") : html.index("<h2>Reliability")]


def test_run_to_failure_and_far_questions(turbo_fit, page):
    asked = {"times": [100, 50000], "percentiles": [0.1]}
    with pytest.warns(br.BayesrelWarning, match="not swapped"):
        html = page(turbo_fit, preventive_cost=9, failure_cost=5, **asked)
    assert "<h3>Run to failure</h3>" in html
    assert re.search("<td>50,000</td>.*extrapolated far", html)
    assert "<td>B0.1</td>" in html
    assert not re.search(r">[^<]*\b(nan|inf)\b", html)


def test_users_text_stays_text(turbo, page):
    evil = "<script>{{7*7}}$x_{$"
    frame = turbo.to_frame()[["lower", "upper"]].assign(**{evil: 1})
    fit = TURBO_MODEL.fit(br.read(pd.DataFrame(frame), time_unit=evil + "時"), seed=1)
    html = page(fit, title=evil, currency=evil, preventive_cost=1, failure_cost=3)
    assert "<script>" not in html
    assert "<h1>&lt;script&gt;{{7*7}}$x_{$</h1>" in html


def test_a_sampler_failure_is_at_the_top(turbo, page):
    with cautions_allowed():
        html = page(br.LifeModel().fit(turbo, draws=20, seed=1))
    assert html.index("did not converge") < html.index("<h2>")


@pytest.mark.parametrize(
    ("options", "message"),
    [({"failure_cost": 5}, "both"), ({"confidence": 90}, "write 0.9"), ({"times": []}, "empty")],
)
def test_bad_options_write_nothing(turbo_fit, tmp_path, options, message):
    with pytest.raises(br.ModelError, match=message):
        turbo_fit.report(tmp_path / "r.html", **options)
    assert list(tmp_path.iterdir()) == []
