"""The sentence for each of the core's findings."""

from __future__ import annotations

from ..core import findings as f
from ..views.numbers import and_list
from .advice import Advice

_STOPS = {
    f.StopKind.CONVERGED: "the front is known to the requested precision",
    f.StopKind.EXHAUSTED: "every point of the space has been run",
    f.StopKind.EXACT: "every formula is one of the inputs alone, so no model run is needed",
    f.StopKind.INFEASIBLE: "no design is likely to meet the model constraints",
    f.StopKind.FAILING: "every run has failed",
    f.StopKind.SPENT: "one more run at the last fidelity would cost more than max_cost allows",
}
_DIFFICULTIES = {
    f.Difficulty.PREDICTION: "{} is poorly predicted",
    f.Difficulty.NOISE: "{} is noisy",
    f.Difficulty.MEASUREMENT: "{} is measured with noise",
    f.Difficulty.EDGE: "the edge of {} is poorly known",
    f.Difficulty.DRAWS: "{} is exact, but needs more draws",
}
_RELIANCES = {
    f.Reliance.TRUSTED: "are trusted",
    f.Reliance.PARTLY: "agree only loosely, so they count for little",
    f.Reliance.UNUSED: "are not used, as the present runs predict better alone",
}


def in_words(finding: f.Finding, advice: Advice) -> str:
    """Return a notice as whole sentences, and any other finding as a clause."""
    match finding:
        case f.Stop():
            return stop_reason(finding)
        case f.Obstacle():
            return _obstacle(finding, advice)
        case f.Check():
            return _check(finding)
        case f.Notice():
            return _notice(finding, advice)
    raise _unworded(finding)


def stop_reason(stop: f.Stop) -> str:
    return ", and ".join([_STOPS[stop.kind], *map(_check, stop.checked)])


def _unworded(finding: f.Finding) -> TypeError:
    return TypeError(f"{finding!r} has no sentence.")


def _obstacle(obstacle: f.Obstacle, advice: Advice) -> str:
    match obstacle:
        case f.PoorlyKnown(role, name, cause):
            return _DIFFICULTIES[cause.difficulty].format(_source(f"the {role} {name!r}", cause))
        case f.UnknownFailingEdge():
            return "the edge of the region where the model fails is poorly known"
        case f.AlwaysBroken(constraint):
            return f"every run so far has broken the constraint {constraint!r}"
        case f.NoiseUntested():
            return "no run has been repeated yet to test for noise"
        case f.LevelUntried():
            return "a promising level has been run at too few settings"
        case f.Unchecked():
            return "the surrogate has yet to be checked by runs that it did not choose"
        case f.SearchUnsettled():
            return "the search on the surrogate was still finding better designs when it ended"
        case f.Unreached(place):
            return f"no run has yet reached {_place(place)}"
        case f.OutOfReach(place):
            remedy = advice.fine_setting("confidence")
            return f"{_place(place)} lie further out than runs may go: raise {remedy}"
    raise _unworded(obstacle)


def _source(criterion: str, cause: f.Cause) -> str:
    if cause.responses is None:
        return criterion
    if len(cause.responses) == 1:
        return f"the response {cause.responses[0]!r} behind {criterion}"
    return f"a response behind {criterion}"


def _place(place: f.Place) -> str:
    match place:
        case f.AtValue(name, value):
            return f"the value {value!r} of {name!r}"
        case f.AtSide(name, side):
            return f"a {side} value of {name!r}"
        case f.WhereItMayFail():
            return "a stretch of the front where the model might fail"
        case f.WhereDecided(role, name):
            return f"the conditions that decide the {role} {name!r}"
    raise _unworded(place)


def _check(check: f.Check) -> str:
    match check:
        case f.Audited(n_runs):
            return f"{n_runs} runs that the surrogate did not choose came out as it predicted"
        case f.Reached():
            return "the model was run under the conditions that decide the result"
    raise _unworded(check)


def _notice(notice: f.Notice, advice: Advice) -> str:
    match notice:
        case f.AllFailed():
            return "Every model run so far has failed. Check the model on a single design."
        case f.NoPreference():
            return "The surrogate has no preference, so runs go where there are fewest."
        case f.NoRunNeeded():
            return f"{_STOPS[f.StopKind.EXACT].capitalize()}."
        case f.TunedOnSome(n_runs):
            return f"Length scales are now tuned on {n_runs} of the runs."
        case f.Thinned(n_runs):
            return (
                f"Past {n_runs} runs, Kriging keeps the latest runs and an even selection of the "
                "earlier ones."
            )
        case f.SetOnlyIfBroken(name):
            return (
                f"The constraint {name!r} is set only where it is broken, and counts as met in the "
                "other runs. Set it in each run: its margin shows the surrogate where the limit is."
            )
        case f.Unsigned(name, is_verdict):
            how = "a verdict" if is_verdict else "clipped"
            return (
                f"The constraint {name!r} is {how}: some runs show only on which side of 0 they "
                "lie, and its edge is learnt from that. A signed margin would save runs."
            )
        case f.MisleadingLevel(level, role, name):
            return (
                f"The fidelity {level!r} says little about the {role} {name!r}, so it is hardly "
                "relied on for that."
            )
        case f.LowerTrend(trend):
            return f"The trend has a lower degree until the runs determine a {trend} one."
        case f.ResponseLacking(formula):
            return (
                f"Some runs lack a response that the formula {formula!r} reads, or have it in "
                "another shape. They count only for the other formulas."
            )
        case f.ResponseRarelyRead(formula, response):
            return (
                f"The formula {formula!r} reads {response!r} only for rare combinations of its "
                "inputs. Until a run has one of those, a typical value stands in for the response."
            )
        case f.OnlyZeroOrOne(name, measure):
            return (
                f"The objective {name!r} is 0 or 1 in every run, and so is its {measure}. "
                f"For the share of cases in which a condition holds, give it {advice.mean()}."
            )
        case f.Penalty(value):
            confirmed = advice.setting("failure_values", f"[{value:g}]")
            return (
                f"The value {value:g} lies far from all other results, so runs that return it "
                f"count as failed. Set {confirmed} to confirm that, or [] if the value is real."
            )
        case f.UnknownName(option, name, kind, known):
            return f"{option} names {name!r}, but the model's {kind} are {list(known)}."
        case f.FewMeasurements(name, n_measured, probability):
            return (
                f"The {n_measured} measurements of {name!r} say nothing of a probability of "
                f"{probability:.2g}: no worse value than theirs is considered. Fit a distribution "
                "to them, and use that."
            )
        case f.Contradiction(number, role, name):
            return (
                f"Run {number} contradicts all the other runs in the {role} {name!r}. "
                f"If its result is a mistake, take it out: {advice.withdraw([number])}."
            )
        case f.RelatedTrust():
            return _trust(notice)
    raise _unworded(notice)


def _trust(trust: f.RelatedTrust) -> str:
    runs = "the related runs"
    if trust.n_versions > 1:
        runs += f" of version {trust.version}"
    sentence = (
        f"For {and_list([repr(n) for n in trust.names])}, {runs} {_RELIANCES[trust.reliance]}"
    )
    if not trust.agreements:
        return f"{sentence}."
    ends = dict.fromkeys(f"{end(trust.agreements):.2f}" for end in (min, max))
    return f"{sentence} (rank correlation {' to '.join(ends)} with the present model)."
