from dataclasses import replace

import pytest

from tests.faults.faults import KINDS
from tests.faults.machines import supported
from tests.faults.run import check_answers, plan, run


@supported
@pytest.mark.timeout(900)
def test_no_acknowledged_edit_is_lost_or_applied_twice_through_every_kind_of_fault(tmp_path):
    result = run(tmp_path, plan(len(KINDS), seed=1), seed=1)
    answers, events = result.answers, result.events
    assert result.struck.keys() == set(KINDS)
    assert sum(answer.reason is None for answer in answers) > len(answers) / 2

    # The check itself notices each kind of harm.
    with pytest.raises(AssertionError, match="Lost"):
        check_answers(answers, events[:-1])
    with pytest.raises(AssertionError, match="Lost"):
        check_answers([replace(answers[0], hash="0" * 64)], events)
    with pytest.raises(AssertionError, match="Applied twice"):
        check_answers(answers, [*events, events[1]])
    with pytest.raises(AssertionError, match="nobody was told"):
        check_answers(answers[1:], events)
