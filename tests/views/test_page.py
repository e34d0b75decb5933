"""The report in a real browser, with the network off."""

import re

import numpy as np
import pytest
from browsers import chromium
from playwright.sync_api import expect
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from scipy import stats
from support import QUICK, Z90, new_study

from optuna_robustmo import (
    Correlated,
    robust_front,
    suggest_joint,
    suggest_toleranced,
    suggest_uncertain,
)
from optuna_robustmo.pymoo import RobustProblem, RobustQuantileNSGA2

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning"),
]

HOSTILE = [
    "<script>window.hacked=1</script>",
    '"><img src=x onerror="window.hacked=1">',
    "</title></style></svg>&amp;",
    "<!--" + "long" * 40,
]


def answer(objective, n_trials, directions, names=None, **options):
    study = new_study(directions, n_startup_trials=n_trials - 2, **options)
    if names:
        study.set_metric_names(names)
    study.optimize(objective, n_trials=n_trials)
    return robust_front(study)


def beam(trial):
    """The cost has the variance 0.1² + 0.3², and `size` binds at the largest x."""
    x = suggest_toleranced(trial, "x", 0, 10, stats.norm(0, 0.1))
    trial.set_constraint("size", x - 8)
    trial.set_constraint("idle", x - 50)
    return x + suggest_uncertain(trial, "load", stats.norm(0, 0.3)), x


def hostile(trial):
    kind = trial.suggest_categorical(HOSTILE[0], HOSTILE[1:3])
    x = trial.suggest_float(HOSTILE[1], 0, 1)
    y = trial.suggest_float("y", 0, 1) if kind == HOSTILE[1] else 0.0
    wet = suggest_uncertain(trial, HOSTILE[2], {HOSTILE[3]: 0.5, "\x00\u202e": 0.5}) == HOSTILE[3]
    trial.set_constraint(HOSTILE[3], x - 2)
    return [(x - centre) ** 2 + 0.1 * wet + 0.01 * y for centre in np.linspace(0, 1, 6)]


def fragile(trial):
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    loads = Correlated({"P": stats.norm(1, 0.1), "M": stats.lognorm(0.8)}, {("P", "M"): 0.5})
    return np.nan if x > 0.7 else x + y + suggest_joint(trial, loads)["P"]


class Impossible(Problem):
    def __init__(self):
        super().__init__(n_var=1, n_obj=2, n_ieq_constr=1, xl=0, xu=1)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"] = np.hstack([x, 1 - x]), 5 + x


@pytest.fixture(scope="module")
def fronts():
    problem = RobustProblem(Impossible(), tolerances={0: stats.norm(0, 0.01)})
    algorithm = RobustQuantileNSGA2(settings=QUICK)
    return {
        "one": answer(fragile, 20, 1),
        "two": answer(beam, 14, ["minimize", "maximize"], ["cost", "gain"]),
        "six": answer(hostile, 16, 6, [*HOSTILE, "e", "f"]),
        "empty": minimize(problem, algorithm, ("n_eval", 6), seed=0).front,
    }


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, fronts, tmp_path):
    complaints, requests = [], []

    def open_report(name, width=1280, report=None, **options):
        path = tmp_path / "report.html"
        fronts[name].to_html(path, **report or {})
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_report
    for context in browser.contexts:
        context.close()
    assert complaints == []
    assert set(requests) == {(tmp_path / "report.html").as_uri()}


def column(page, index):
    return page.locator(f".designs tbody td:nth-child({index + 1})").all_inner_texts()


@pytest.mark.parametrize("name", ["one", "two", "six", "empty"])
def test_it_gives_the_verdict_and_fits_a_phone(visit, fronts, name):
    page = visit(name, width=360)
    expect(page.locator("#verdict")).to_contain_text(fronts[name].message)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator(".designs tbody tr").count() == {"one": 0}.get(name, len(fronts[name]))
    assert not re.search(r"\b(nan|inf)\b", page.locator("main").inner_text())


def test_the_table_and_the_chart_show_the_front(visit, fronts):
    page, front = visit("two"), fronts["two"]
    for row, cell in enumerate(column(page, 2)):
        value, *doubts = map(float, re.findall(r"(?:^-)?\d[\d.]*(?:e-?\d+)?", cell))
        assert value == pytest.approx(front.values[row, 1], rel=1e-3)
        assert doubts[0] == pytest.approx(front.upper[row, 1] - value, rel=0.1, abs=2e-3)
        assert doubts[-1] == pytest.approx(value - front.lower[row, 1], rel=0.1, abs=2e-3)

    def centre(selector):
        box = page.locator(selector).bounding_box()
        return box["x"] + box["width"] / 2

    four, six = (centre(f"#front text.x:text-is('{tick}')") for tick in (4, 6))
    read = 4 + 2 * (centre("g[data-row='3'] circle") - four) / (six - four)
    assert read == pytest.approx(front.values[3, 0], abs=0.03)


def test_chart_card_and_table_are_linked_also_after_sorting(visit, fronts):
    page, front = visit("two"), fronts["two"]
    expect(page.locator(".card:visible")).to_contain_text(
        f"Design {front.designs.index(front.pick())} "
    )
    heading = page.get_by_role("button", name="gain")
    heading.click()
    heading.press("Enter")
    assert list(map(int, column(page, 0))) == np.argsort(-front.values[:, 1]).tolist()

    page.locator("tr[data-row='2']").click()
    expect(page.locator("g.selected")).to_have_attribute("data-row", "2")
    last = str(len(front) - 1)
    page.locator(f"g[data-row='{last}'] circle").click(force=True, position={"x": 7, "y": 1})
    expect(page.locator("tr.selected")).to_have_attribute("data-row", last)
    expect(page.locator(".card:visible h3")).to_have_text(f"Design {last}")


def test_reliabilities_and_the_binding_constraint(visit, fronts):
    page, front = visit("two"), fronts["two"]
    names = page.locator(".designs th button").all_text_contents()
    size, idle = (column(page, names.index(name)) for name in ("size", "idle"))
    x = front.designs[-1]["x"]
    assert x == pytest.approx(8 - 0.1 * Z90, abs=0.1)
    share = float(re.match(r"tight ([\d.]+) %", size[-1])[1])
    assert share == pytest.approx(100 * stats.norm(x, 0.1).cdf(8), abs=2)
    assert {cell.split("\n")[0].strip() for cell in (size[0], *idle)} == {"> 99.9 %"}
    margin = float(re.search(r"margin (\S+)", idle[-1])[1])
    assert margin == pytest.approx(x + 0.1 * Z90 - 50, abs=0.05)


def test_the_question_the_scatter_and_the_fit(visit):
    page = visit("two", java_script_enabled=False)
    expect(page.locator(".card:visible")).to_have_count(1)
    for text in ["what 90 % of cases reach", "mean 0, standard deviation 0.3"]:
        expect(page.locator("#question")).to_contain_text(text)
    shares = re.findall(r"(?m)^(.+?)\s+(\d+) %", page.locator("#scatter tbody").first.inner_text())
    expected = {"load": 90, "x (tolerance)": 10}
    assert {name: int(share) for name, share in shares} == pytest.approx(expected, abs=6)
    gains = re.findall(r"better by ([\d.]+)", page.locator("#scatter tbody").first.inner_text())
    true = Z90 * (np.hypot(0.1, 0.3) - np.hypot([0.1, 0.05], [0.15, 0.3]))
    assert list(map(float, gains)) == pytest.approx(true, abs=0.015)
    expect(page.locator("#fit .badge").first).to_have_text("good")
    expect(page.locator("#fit svg").first.locator("circle")).to_have_count(14)
    expect(page.locator("#failures")).to_have_count(0)


def test_failed_runs_and_correlated_laws(visit, fronts):
    page, n_failed = visit("one"), 20 - fronts["one"].n_runs
    expect(page.locator("#question")).to_contain_text("correlated with M (0.50)")
    expect(page.locator("#failures")).to_contain_text(f"{n_failed} of 20 runs gave no result")
    strip = page.locator("#failures .strip").first
    expect(strip.locator(".title")).to_have_text("x")
    expect(strip.locator(".failure")).to_have_count(n_failed)
    names = page.locator(".listing th").all_text_contents()
    listed = page.locator(f".listing td:nth-child({names.index('x') + 1})").all_text_contents()
    assert len(listed) == n_failed
    assert min(map(float, listed)) >= 0.7


def test_six_objectives_with_names_that_stay_text(visit):
    page = visit("six")
    expect(page.locator("#front .chart")).to_have_count(15)
    expect(page.locator("g.selected")).to_have_count(15)
    assert page.evaluate("[window.hacked, document.scripts.length, document.images.length]") == [
        None,
        1,
        0,
    ]
    for name in HOSTILE:
        assert name in page.title()
        expect(page.locator("#question")).to_contain_text(name)
    assert "\u202e" not in page.content()


def facts(page, heading):
    group = page.locator(".card:visible > div").filter(has=page.locator(f"h4:text-is('{heading}')"))
    labels, values = (group.locator(name).all_inner_texts() for name in ("dt", "dd"))
    return dict(zip(labels, values, strict=True))


def test_the_measure_its_doubt_and_the_real_scatter_are_told_apart(visit):
    page = visit("two", report={"design": {"x": 5.0}, "limits": {"cost": 5.2}})
    law, cost = stats.norm(5, np.hypot(0.1, 0.3)), facts(page, "cost")
    figure, doubt = cost["What 90 % of cases stay within"].split("\n")
    assert float(figure) == pytest.approx(law.ppf(0.9), abs=0.03)
    assert doubt.startswith("doubt ")
    assert float(cost["Typical case (median)"]) == pytest.approx(5, abs=0.03)
    scatter = [float(end) for end in cost["Scatter: the middle 90 % of cases"].split(" to ")]
    assert scatter == pytest.approx(law.interval(0.9), abs=0.03)
    assert float(cost["Cases with at most 5.2"][:-2]) == pytest.approx(100 * law.cdf(5.2), abs=2)


def test_what_the_owner_adds_is_shown_as_text(visit):
    added = {"title": HOSTILE[0], "date": HOSTILE[1], "specification": {HOSTILE[2]: HOSTILE[3]}}
    page = visit("two", report={**added, "design": 3, "today": {"x": 9.0}})
    expect(page.locator("h1")).to_have_text(HOSTILE[0])
    for text in HOSTILE:
        expect(page.locator("main")).to_contain_text(text)
    assert page.evaluate("[document.scripts.length, document.images.length]") == [1, 0]
    expect(page.locator(".card:visible h3")).to_have_text("Design 3 your choice")
    expect(page.locator("#front g[data-row='3'] text")).to_have_text("chosen")
    expect(page.locator("#front g.own text")).to_have_text("today")
    size = page.locator("#comparison tr").filter(has_text="size")
    expect(size.locator("td").last).to_contain_text("missed")


def test_limits_that_no_design_meets_are_the_headline(visit):
    page = visit("two", report={"limits": {"cost": -1}})
    expect(page.locator("#verdict h2")).to_contain_text("None of the designs")
    expect(page.locator(".card:visible .warning")).to_contain_text("outside the limit on cost")


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"design": 1000}, ValueError, "no row of this front"),
        ({"today": [{"x": 1.0}, {"x": 2.0}]}, ValueError, "today holds 2 designs"),
        ({"validation": True}, TypeError, "result of validate"),
        ({"specification": 5}, TypeError, "Pass text"),
    ],
)
def test_a_wrong_keyword_is_named_and_writes_nothing(fronts, tmp_path, keywords, error, message):
    with pytest.raises(error, match=message):
        fronts["two"].to_html(tmp_path / "report.html", **keywords)
    assert not list(tmp_path.iterdir())


def test_an_empty_front_still_shows_the_question_and_the_runs(visit):
    page = visit("empty")
    expect(page.locator("#verdict h2")).to_contain_text("No design was found")
    expect(page.locator("#question")).to_contain_text("G[0]")
    expect(page.locator("#question")).to_contain_text("x[0]")
    expect(page.locator("#fit .chart")).to_have_count(3)


@pytest.mark.parametrize("name", ["one", "two", "six"])
def test_on_paper_nothing_is_cut_off_and_the_signatures_come_early(visit, name):
    page = visit(name, width=680)  # A4, less its margins
    page.emulate_media(media="print")
    overflows = "[...document.querySelectorAll('table')].map(t => t.getBoundingClientRect().right)"
    assert max(page.evaluate(overflows)) <= 681
    assert page.locator(".designs tbody tr:visible").count() <= 13
    expect(page.get_by_text("Select a")).to_have_count(0 if name == "one" else 2)
    expect(page.locator(":text('Select a'):visible")).to_have_count(0)
    if name != "six":
        box = page.locator("#signatures").bounding_box()
        assert box["y"] + box["height"] < 1000  # The first page
