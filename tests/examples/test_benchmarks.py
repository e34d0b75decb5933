"""The benchmarks run, and their truths are true. Their figures are no matter for a test."""

import importlib
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
SUITES = sorted(path.stem for path in (ROOT / "examples/benchmarks/suites").glob("[!_]*.py"))


@pytest.fixture
def module(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT)

    def load(name):
        return importlib.import_module(f"examples.benchmarks.{name}")

    monkeypatch.setattr(load("truth"), "CACHE", tmp_path / "cache")
    # The command would silence the logs that other tests read.
    monkeypatch.setattr(load("__main__"), "log_errors_only", lambda: None)
    monkeypatch.setattr(load("harness"), "log_errors_only", lambda: None)
    return load


@pytest.mark.parametrize("suite", SUITES)
def test_each_suite_loads_and_explains_itself(module, capsys, suite):
    with pytest.raises(SystemExit) as stop:
        module("__main__").main([suite, "--help"])

    assert stop.value.code == 0
    assert module(f"suites.{suite}").__doc__.splitlines()[0] in capsys.readouterr().out


def test_each_case_has_a_name_of_its_own_and_a_truth(module):
    registry = module("cases")

    assert len(registry.CASES) == sum(map(len, registry.GROUPS.values()))
    assert registry.CASES.keys().isdisjoint(registry.GROUPS)
    for case in registry.CASES.values():
        if case.has_stored_reference:
            assert case.reference().shape[1] == len(case.problem.objective_names), case.name


def test_nine_numbers_give_one_problem_of_each_kind(module):
    population = module("population")

    kinds = [member.kind for member in population.members(range(100, 109))]

    assert sorted(kinds) == sorted(population.KINDS)


def test_without_scatter_the_optimum_of_a_corner_is_the_planted_one(module):
    corners = module("cases.corners")
    structure = corners.Structure(0, corners.Shape(sizes=12, constraints=10))

    def quantiles(problem, sizes, **others):
        inputs = dict(zip(structure.names, sizes, strict=True)) | dict.fromkeys(corners.LOADS, 1.0)
        cost, *margins = structure.model(inputs)
        return np.append(cost, 1 + np.array(margins))

    structure.quantiles = quantiles

    assert structure.least_cost(None, "M0") == pytest.approx(100, rel=1e-3)
    assert np.isclose(quantiles(None, structure.planted)[1:], 1).sum() == 8


def test_the_optimum_of_stock_sizes_is_that_of_trying_them_all(module):
    corners = module("cases.corners")
    structure = corners.Structure(2, corners.Shape(sizes=2, constraints=3))
    problem, least = structure.problem(), np.inf

    for first in problem.design["size0"]:
        for second in problem.design["size1"]:
            cost, *usage = structure.quantiles(problem, [first, second])
            if max(usage) <= 1 or cost > least:
                least = min(least, cost)
                break

    assert structure.reference().item() == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("name", ["g1", "g6", "g10"])
def test_a_published_optimum_has_no_gap_and_an_infeasible_design_the_largest(module, name):
    published = module("cases.published").Published(name)
    best, highest = published.source.pareto_set()[0], published.source.xu

    def judged(point):
        design = dict(zip(published.names, point, strict=True))
        return published.judge(SimpleNamespace(designs=[design]))

    assert judged(best) == pytest.approx({"gap": 0, "unsafe": 0}, abs=1e-6)
    assert judged(highest) == {"gap": 100, "unsafe": 100}


@pytest.mark.slow
def test_a_study_is_stored_as_it_ends_and_is_not_made_again(module, tmp_path, capsys):
    main = module("__main__").main
    words = f"corners 0 1 --sizes 2 --constraints 2 --resume --results {tmp_path}".split()

    main(words)
    first = capsys.readouterr().out
    main(words)

    (figures,) = json.loads((tmp_path / "generated-optuna.json").read_text()).values()
    assert abs(figures["gap"]) < 5
    assert f"{figures['runs']} runs" in first
    assert first.endswith(capsys.readouterr().out) and first.count("\n") == 7


@pytest.mark.slow
@pytest.mark.parametrize(("case", "host"), [("tnk", "pymoo"), ("g6", "optuna")])
def test_a_named_case_is_judged_by_its_marks(module, tmp_path, capsys, case, host):
    words = f"studies {case} --seeds 1 --runs 8 --host {host} --results {tmp_path}".split()

    status = module("__main__").main([*words, "--store"])
    printed = capsys.readouterr().out

    assert status == ("MISSES" in printed)
    assert module("__main__").main([*words, "--table"]) == status
    assert capsys.readouterr().out == printed


def test_every_switch_of_the_ablation_finds_its_rule(module):
    switches = module("switches")

    for rule, changes in switches.SWITCHES.items():
        before = [change.get_original()[0] for change in changes]
        with switches.switched_off(rule):
            after = [change.get_original()[0] for change in changes]
        assert any(old is not new for old, new in zip(before, after, strict=True)), rule
