"""What an engineer signs: margins in their units, the decision, and an assessment."""

import csv
import html
import json
import re
from dataclasses import fields, replace
from xml.etree.ElementTree import tostring

import numpy as np
import pytest
from file_studies import FileStudy
from scipy import stats

from optuna_robustmo import plots
from optuna_robustmo.answer.report.gather import Wishes, report_content
from optuna_robustmo.answer.report.subject import recommended_design
from optuna_robustmo.answer.validation import Remedy
from optuna_robustmo.core.formulas.fit import fit_response
from optuna_robustmo.core.formulas.reading import Reading, Way
from optuna_robustmo.views.report.content import Agreement
from optuna_robustmo.views.report.decision import decision_section
from optuna_robustmo.views.report.runs import related_section

COMMON = """
[settings]
population = 12
generations = 6
n_draws = 1024

[uncertain]
load = { law = "norm(1, 0.1)", unit = "kN" }

[cases]
cold = { T = -40 }
hot = { T = 85 }

[responses]
stress = { unit = "MPa" }
"""
SIZING = f"""{COMMON}
line = {{ over = "span", at = [0, 1500, 3000], unit = "mm" }}

[study]
n_startup_trials = 12

[design]
height = {{ low = 1, high = 2, unit = "m" }}

[objectives]
resistance = {{ minimize = "13309 * height", unit = "Ω" }}
sag = {{ minimize = "load * (3 - height)", unit = "mm", risk = "Mean()" }}

[constraints]
strength = {{ holds = "stress <= 130", reliability = 0.99 }}
clearance = "5 >= max(line)"
"""
ASSESSMENT = f"""{COMMON}
[design]
height = {{ value = 1.2, tolerance = "norm(0, 0.25)", unit = "m" }}

[constraints]
strength = {{ holds = "stress.hot <= 110", reliability = 0.999 }}
idle = "load >= -5"
"""
Z90, Z99 = stats.norm.ppf([0.9, 0.99])
TODAY = {"height": 2.0}


def stresses(v):
    """The hot case governs below a height of 1.6, and the cold one above."""
    load, height = 100 * v["load"], v["height"]
    return {"stress.hot": load + 20 - 30 * height, "stress.cold": load + 20 * height - 60}


def beam(v):
    line = v["load"] * (3 - v["height"]) * np.array([0, 0.5, 1])
    return {**stresses(v), "line.hot": line, "line.cold": 0.9 * line}


def studied(folder, text, model, n_runs):
    (folder / "beam.toml").write_text(text, encoding="utf-8")
    return FileStudy(folder / "beam.toml", model, n_runs)


@pytest.fixture(scope="module")
def sizing(tmp_path_factory):
    return studied(tmp_path_factory.mktemp("sizing"), SIZING, beam, 12)


@pytest.fixture(scope="module")
def passed(sizing):
    check = sizing.validate({"height": 1.5}, n_runs=4)
    return replace(check, checked_on="the program ccx", checked_by="kim", date="2026-05-04T09:30")


@pytest.fixture(scope="module")
def failed(passed):
    return replace(passed, passed=False, remedy=Remedy.LEARN_FROM_RUNS, verdict="It sags more.")


@pytest.fixture(scope="module")
def assessment(tmp_path_factory):
    return studied(tmp_path_factory.mktemp("assessment"), ASSESSMENT, stresses, 14)


def words(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def report(front, folder, **keywords):
    """Return the words of each section, by its id."""
    front.to_html(folder / "report.html", **keywords)
    page = (folder / "report.html").read_text(encoding="utf-8")
    found = re.findall(r'<section[^>]* id="(\w+)">(.*?)</section>', page, re.DOTALL)
    return {key: words(markup) for key, markup in found}


def content_of(front, **keywords):
    return report_content(front, Wishes(**{x.name: keywords.get(x.name) for x in fields(Wishes)}))


def decision(front, **keywords):
    return words(tostring(decision_section(content_of(front, **keywords)), "unicode"))


def test_the_columns_give_each_condition_beside_its_limit_and_the_case_that_governs(
    sizing, tmp_path
):
    sizing.front.predict([{"height": 1.2}, {"height": 1.9}]).to_csv(tmp_path / "front.csv")
    low, high = csv.DictReader((tmp_path / "front.csv").read_text("utf-8-sig").splitlines())

    assert (low["case_strength"], high["case_strength"]) == ("hot", "cold")
    assert float(low["value_strength"]) == pytest.approx(84 + 10 * Z99, abs=0.6)
    assert float(high["value_strength"]) == pytest.approx(78 + 10 * Z99, abs=0.6)
    assert float(low["margin_strength"]) == pytest.approx(float(low["value_strength"]) - 130)
    assert (float(low["allowed_strength"]), low["unit_strength"]) == (130, "MPa")
    assert float(low["value_clearance"]) == pytest.approx(1.8 * (1 + 0.1 * Z90), abs=0.02)
    assert float(low["reliability_strength_lower"]) <= float(low["reliability_strength"])
    assert low["joint_yield"] == ""  # Half of all cases lie beyond the mean sag.


def test_the_printed_front_has_units_and_margins_and_no_exponent(sizing):
    text = repr(sizing.front)

    assert "height (m)" in text and "resistance (Ω) [95 %]" in text
    assert re.search(r"\d <= 130 MPa \(hot\)", text) and "130 MPa (cold)" in text
    assert "13309" in text and "e+0" not in text
    assert "joint_yield" not in text


def test_the_report_opens_with_the_decision_and_has_a_place_to_sign(sizing, passed, tmp_path):
    sections = report(sizing.front, tmp_path, today=TODAY, validation=[passed])

    assert list(sections)[:4] == ["verdict", "design", "requirements", "signatures"]
    assert sections["verdict"].startswith(
        "Build this: 25 % less resistance and 50 % more sag than today; every requirement holds; "
        "checked on the model How sure"
    )
    assert (
        "2026-05-04 at 09:30 UTC, in 4 runs of the program ccx, made by kim" in sections["verdict"]
    )
    assert "height 1.5 m 2 m" in sections["design"] and "26,618 Ω" in sections["design"]
    value, spare = re.search(
        r"stress <= 130 ([\d.]+) MPa .*? at most 130 MPa ([\d.]+) MPa .*? hot",
        sections["requirements"],
    ).groups()
    assert [float(value), 130 - float(spare)] == pytest.approx([75 + 10 * Z99] * 2, abs=0.6)
    assert "Approved by" in sections["signatures"]
    assert all(text in sections["curves"] for text in ["line.hot (mm)", "span", "3,000", "Dashed"])
    assert "at once" not in " ".join(sections.values())


@pytest.mark.slow
def test_a_design_is_your_choice_only_if_you_named_it(sizing, passed, tmp_path):
    def heading(**keywords):
        return report(sizing.front, tmp_path, **keywords)["design"].split(" Variable")[0]

    assert heading().endswith("balanced choice")
    assert heading(weights=[3, 1]).endswith("chosen by your weights")
    assert heading(validation=[passed]).endswith("the one that was checked")
    assert heading(design={"height": 1.25}) == "Your design your choice"


@pytest.mark.slow
def test_a_design_on_a_bound_is_said_to_be(sizing):
    assert "on a bound of its range in height (upper)" in decision(sizing.front, design=TODAY)
    assert "bound" not in decision(sizing.front, design={"height": 1.95})


@pytest.mark.slow
def test_only_a_check_that_counts_lets_the_report_say_build(sizing, passed, failed):
    def says(*checks, design=passed.design):
        return decision(sizing.front, design=design, validation=list(checks))

    assert "not yet checked on the model" in says()
    assert says(passed, failed).startswith("Do not build this: it did not pass its check")
    assert says(failed, passed).startswith("Build this")
    assert "it failed an earlier check" in says(replace(failed, is_learnt=True))
    stale = says(replace(passed, outdated=("uncertain.load",)))
    assert "not yet checked" in stale and "before uncertain.load changed" in stale
    assert "not yet checked" in says(passed, design={"height": 1.6})
    other = says(failed, design={"height": 1.6})
    assert other.startswith("Do not build this yet") and "height = 1.5 m failed" in other
    assert "as precisely as was asked" not in other


@pytest.mark.slow
def test_the_recommended_design_is_the_last_that_passed_but_never_todays(sizing, passed, failed):
    front = sizing.front
    gone = replace(passed, design={"width": 3.0})

    assert recommended_design(front, [failed, passed, gone]) == passed.design
    for checks, keywords in [
        ([passed, failed], {}),
        ([passed], {"today": passed.design}),
        ([replace(passed, outdated=("constraints.strength",))], {}),
    ]:
        assert recommended_design(front, checks, **keywords) == front.pick()
    limits = {"resistance": 15_000}
    assert recommended_design(front, [passed], limits=limits) == front.pick(limits=limits)


@pytest.mark.slow
def test_related_runs_are_listed_with_how_far_they_are_trusted(sizing):
    related = [
        Agreement("sag", 1, 30, 0.981, True, True),
        Agreement("m", 1, 2, np.nan, False, False),
    ]
    content = replace(content_of(sizing.front), n_related=30, related=related)

    text = words(tostring(related_section(content), "unicode"))

    assert "sag 1 30 0.98 trusted m 1 2 too few runs to tell set aside" in text


@pytest.mark.slow
def test_an_empty_front_shows_the_nearest_design_and_a_guessed_curve_is_not_drawn(tmp_path):
    def erratic(v):
        return {**beam(v), "line.cold": np.sin(977 * v["load"] * np.arange(1, 4))}

    text = SIZING.replace("stress <= 130", "stress.hot <= 65").replace("max(line)", "max(line.hot)")
    front = studied(tmp_path, text, erratic, 12).front
    sections = report(front, tmp_path)

    shown = re.search(r"strength +0.99 +([\d.]+) \[.*\] +([\d.]+) > 65 MPa \(hot\)", repr(front))
    assert float(shown[1]) == pytest.approx(stats.norm(60, 10).cdf(65), abs=0.03)
    assert float(shown[2]) == pytest.approx(60 + 10 * Z99, abs=1)
    assert "requirements: the nearest misses “strength”" in sections["verdict"]
    assert re.search(r"1[789]\.?\d* MPa short", sections["requirements"])
    assert "signatures" not in sections
    assert "only a guess: line.cold." in sections["curves"]
    assert "line.hot (mm)" in sections["curves"] and "line.cold (mm)" not in sections["curves"]


@pytest.mark.slow
def test_a_curve_that_contradicts_a_figure_of_the_report_is_not_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr(Reading, "way", Way.DIRECT)
    text = SIZING.replace("load * (3 - height)", "max(line.hot)")
    front = studied(tmp_path, text, beam, 12).front
    assert content_of(front).guessed_curves == []

    basis, *rest = fit_response(front._predictor.task, front._predictor.surrogate, "line.hot")
    too_low = replace(basis, shapes=0.62 / 0.71 * basis.shapes), *rest
    vars(front._predictor)["_responses"]["line.hot"] = too_low

    assert "line.hot" in content_of(front).guessed_curves


# The hot stress is normal, with the mean 84 and the deviation hypot(10, 7.5) = 12.5.
INDEX = (110 - 84) / 12.5


@pytest.mark.slow
def test_an_assessment_has_a_report_of_its_own_shape(assessment, tmp_path):
    sections = report(assessment.front, tmp_path)

    assert "design does not hold: “strength” holds in 98.1 % of cases" in sections["verdict"]
    share, index = re.search(
        r"110 ([\d.]+) \(1 in 5\d\) .* at most 0.001 1 in 1,000 ([\d.]+) ",
        sections["probabilities"],
    ).groups()
    assert float(share) == pytest.approx(stats.norm.sf(INDEX), rel=0.05)
    assert float(index) == pytest.approx(INDEX, abs=0.02)
    load, part = re.search(r"load [\d.]+ kN ([\d.]+) kN (\d+) %", sections["ways"]).groups()
    assert float(load) == pytest.approx(1 + 0.1 * 0.8 * INDEX, abs=0.005)
    assert int(part) == pytest.approx(64, abs=2)
    assert re.search(r"strength holds in .*? load 6[2-6] %", sections["scatter"])
    assert "No failure is in sight for: idle" in sections["ways"]
    assert {"front", "designs"}.isdisjoint(sections) and "signatures" in sections
    for text in (" ".join(sections.values()), repr(assessment.front), *assessment.front._columns()):
        assert not re.search(r"_margin|\b(nan|inf)\b|joint_yield ", text)


@pytest.mark.slow
def test_every_figure_serves_an_assessment(assessment):
    front = assessment.front
    figures = {n: getattr(plots, n)(front) for n in plots.__all__ if n != "plot_validation"}
    figures["plot_validation"] = plots.plot_validation(assessment.validate(front.pick(), n_runs=4))

    for figure in figures.values():
        drawn = json.loads(figure.to_json())
        del drawn["layout"]["template"]
        assert not re.search(r"_margin|\b(nan|inf)\b", json.dumps(drawn))
    estimate, _, allowed = figures["plot_front"].data
    assert estimate.x == pytest.approx([stats.norm.sf(INDEX)], rel=0.05)
    assert allowed.x == pytest.approx([0.001, 0.1])
    assert figures["plot_sensitivity"].data[0].x == pytest.approx([0.36, 0.64], abs=0.02)
    margin = figures["plot_distribution"].data[1].x[0]
    assert margin == pytest.approx(84 + 12.5 * stats.norm.ppf(0.999) - 110, abs=0.7)
