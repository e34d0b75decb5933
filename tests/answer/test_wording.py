"""Whatever the core finds has a sentence, and a remedy in the host's own terms."""

import dataclasses

import pytest

from optuna_robustmo.answer.advice import Advice
from optuna_robustmo.answer.wording import in_words, stop_reason
from optuna_robustmo.core import findings
from optuna_robustmo.pymoo.advice import PymooAdvice

KINDS = [findings.Obstacle, findings.Check, findings.Notice]
# A value for a field, by the start of its annotation. Any other gets a number.
EXAMPLES = {
    "str": "objective",
    "tuple": (1,),
    "Cause": findings.Cause(findings.Difficulty.NOISE, ("stress",)),
    "Place": findings.WhereItMayFail(),
    "Reliance": findings.Reliance.PARTLY,
}


def example_of(kind):
    fields = dataclasses.fields(kind)
    return kind(*(EXAMPLES.get(field.type.partition("[")[0], 3) for field in fields))


@pytest.mark.parametrize("kind", [each for base in KINDS for each in base.__subclasses__()])
def test_a_notice_is_a_sentence_and_any_other_finding_a_clause(kind):
    text = in_words(example_of(kind), PymooAdvice())
    assert text.endswith(".") == issubclass(kind, findings.Notice)
    assert "(study" not in text


def test_each_place_difficulty_and_stop_has_words_of_its_own():
    found = [findings.Unreached(example_of(place)) for place in findings.Place.__subclasses__()]
    found += [findings.PoorlyKnown("objective", 0, findings.Cause(d)) for d in findings.Difficulty]
    found += map(findings.Stop, findings.StopKind)
    assert len({in_words(finding, Advice()) for finding in found}) == len(found)


def test_a_stop_keeps_the_reason_that_earlier_releases_gave():
    stop = findings.Stop(findings.StopKind.CONVERGED, (findings.Audited(3),))
    assert stop_reason(stop) == (
        "the front is known to the requested precision, and 3 runs that the surrogate did not "
        "choose came out as it predicted"
    )
