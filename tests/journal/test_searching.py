"""Pages of the log: their size, and their filters."""

import pytest

from oddstree.engine.messages.commands import AddQuestion, Close, Edit, Link, Sell
from oddstree.journal import settings
from tests.journal.markets import edit, edits, join, opened, work


def all_pages(log, newest_first=False, **filters):
    """The seqs that a caller gets by going on from where each search has reached."""
    seqs, bounds = [], {"after": -1}
    while True:
        found = log.search(limit=2, newest_first=newest_first, **bounds, **filters)
        seqs += [sealed.seq for sealed in found.events]
        if found.done:
            return seqs
        bounds["before" if newest_first else "after"] = found.reached


@pytest.mark.parametrize("looked_at", [3, settings.SEARCHED_EVENTS])
def test_the_log_is_filtered_by_user_question_and_type(journal, monkeypatch, looked_at):
    monkeypatch.setattr(settings, "SEARCHED_EVENTS", looked_at)
    monkeypatch.setattr(settings, "PAGE_EVENTS", looked_at)
    work(
        opened(journal),
        join("ann"),
        join("wet"),  # A user who has a question's name.
        edit(3),
        Edit(user="wet", target=[{"rain": "no"}], to=0.5, id="edit"),
        Edit(user="ann", target="rain", to={"yes": 0.5, "no": 0.5}, given={"wet": "no"}, id="5"),
        Sell(user="ann", question="wet", id="6"),
        AddQuestion.parse({"id": "mud", "parents": ["wet"], "command_id": "7"}),
        Link(questions=["mud", "rain"], id="8"),
        Close(question="mud", id="wet"),
    )
    for filters, seqs in [
        ({"user": "wet"}, [2, 4]),
        ({"question": "wet"}, [5, 6, 7]),
        ({"question": "mud"}, [7, 8, 9]),
        ({"type": "edit"}, [3, 4, 5]),
        ({"user": "ann", "question": "rain", "type": "edit"}, [3, 5]),
        ({"question": "no"}, []),
    ]:
        assert all_pages(journal.log, **filters) == seqs
        assert all_pages(journal.log, newest_first=True, **filters) == seqs[::-1]


def test_a_page_ends_at_its_size_and_holds_one_event_at_least(journal, monkeypatch):
    work(opened(journal), join("ann"), *edits(40))
    log = journal.log
    monkeypatch.setattr(settings, "PAGE_SIZE", 2_000)
    for page in log.page(1), log.events_of("ann", None, 40), log.search(1, 40, type="edit").events:
        assert 1_500 < sum(len(sealed.body) for sealed in page) <= 2_000
    monkeypatch.setattr(settings, "PAGE_SIZE", 1)
    assert len(log.page(1)) == len(log.events_of("ann", None, 40)) == 1
    assert all_pages(log, user="ann") == list(range(1, 42))
