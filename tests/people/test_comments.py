"""Comments, and how streams hear of them."""

import json

from oddstree.journal.people import comments
from oddstree.journal.people.comments import StoredComment
from oddstree.producer.contract import api_limits
from tests.api.conftest import BETA, edit
from tests.api.test_admission import refusal
from tests.cli.running import run, run_json


def next_with(updates, field):
    return next(found for update in updates if (found := getattr(update, field)))


def test_every_role_reads_a_comment_and_only_its_author_or_an_operator_deletes_it(market):
    amy, bob = (market.client("trader", user) for user in ("amy", "bob"))
    amy.rename("amy", "Amelia")
    said = [amy.comment("amy", "beta", text) for text in ("QA is behind.\n\u2028<b>", "Or not.")]
    reply = bob.comment("bob", "beta", "It is not.")
    amy.comment("amy", "rain", "Elsewhere.")
    assert (said[0].user, said[0].name, said[0].text) == (
        "amy",
        "Amelia",
        "QA is behind.\n\u2028<b>",
    )
    for reader in bob, market.client("auditor"), market.client("frontend"):
        assert reader.comments("beta") == [*said, reply]
    assert "behind" not in json.dumps(market.operator.events())

    assert refusal(bob.delete_comment, said[0].id) == "forbidden"
    site = market.raw(market.token("frontend"))
    assert site.delete(f"comments/{said[0].id}?on_behalf_of=bob").status_code == 403
    amy.delete_comment(said[0].id)
    market.operator.delete_comment(reply.id)
    assert amy.comments("beta") == said[1:]
    assert refusal(amy.delete_comment, said[0].id) == "not_found"


def test_a_bad_comment_is_refused_and_a_repeated_one_is_stored_once(market):
    amy = market.client("trader", "amy")
    for text in "", " \n", "x" * (api_limits.COMMENT_LENGTH + 1), "\ud800":
        assert refusal(amy.comment, "amy", "beta", text) == "invalid"
    assert refusal(amy.comment, "bob", "beta", "Hi") == "forbidden"
    assert refusal(amy.comment, "amy", "betta", "Hi") == "unknown_question"
    assert refusal(amy.comments, "betta") == "unknown_question"
    assert refusal(market.operator.comment, "nobody", "beta", "Hi") == "unknown_user"
    first = amy.comment("amy", "beta", "Hi", id="a")
    assert amy.comment("amy", "beta", "Hi", id="a") == first
    assert refusal(amy.comment, "amy", "beta", "Ho", id="a") == "id_conflict"
    assert amy.comments("beta") == [first]


def test_a_flood_of_comments_is_refused_to_its_user_alone(market):
    site = market.raw(market.token("frontend"))

    def say(user):
        return site.post("comments", json={"user": user, "question": "beta", "text": "!"})

    accepted = next(count for count in range(500) if say("amy").status_code == 429)
    assert accepted >= api_limits.WRITING_BURST
    assert say("bob").status_code == 200


def test_a_long_thread_is_read_whole_and_a_user_has_a_limit(market, monkeypatch):
    count = api_limits.COMMENT_PAGE + 5
    monkeypatch.setattr(comments, "PER_USER", count)
    terms = {"user": "amy", "question": "beta"}
    for n in range(count + 1):
        comment = StoredComment(id=f"{n:x}", microseconds=10**15 + n, text=str(n), **terms)
        assert market.journal.comments.add(comment) == (comment if n < count else None)
    assert [each.text for each in market.operator.comments("beta")] == list(map(str, range(count)))


def test_a_comment_shows_a_belief_only_if_its_author_names_their_own_forecast(market):
    amy = market.client("trader", "amy")
    own = amy.forecast("amy", BETA, 0.8, note="private").seq
    others = market.operator.forecast("bob", BETA, 0.3).seq, amy.edit(**edit("amy", 0.6)).seq
    assert amy.comment("amy", "beta", "Quiet.").belief is None
    shown = amy.comment("amy", "beta", "Loud.", forecast=own)
    assert (shown.target, shown.given, shown.belief) == (BETA, None, 0.8)
    for seq in *others, 0, 99:
        assert refusal(amy.comment, "amy", "beta", "Hm.", forecast=seq) == "invalid"
    assert refusal(amy.comment, "amy", "rain", "Hm.", forecast=own) == "invalid"


def test_a_stream_hears_of_comments_and_resumes_with_those_that_it_missed(market):
    bob, operator = market.client("trader", "bob"), market.operator
    operator.comment("amy", "beta", "Before.")
    seq = operator.edit(**edit("amy", 0.6)).seq
    updates = bob.watch()
    assert next(updates).comments == []
    kept = operator.comment("amy", "beta", "Live.")
    assert next_with(updates, "comments") == [kept]
    gone = operator.comment("amy", "beta", "Regretted.")
    operator.delete_comment(gone.id)
    assert next_with(updates, "deleted_comments") == [gone.id]
    updates.close()

    operator.edit(**edit("amy", 0.7))
    resumed = next(bob.watch(after=seq))
    assert (resumed.comments, resumed.deleted_comments) == ([kept], [gone.id])


def test_a_forecast_carries_a_comment_from_the_command_line(client):
    words = "forecast", "amy", "beta=yes", "80%", "--comment"
    run(*words, " ", status=1)
    assert client.forecasts("amy") == client.holdings("amy") == []
    run(*words, "Quiet.")
    run(*words, "Loud.", "--show-belief")
    said = [(each.text, each.belief) for each in client.comments("beta")]
    assert said == [("Quiet.", None), ("Loud.", 0.8)]


def test_the_command_line_prints_a_comment_as_text(client):
    seq = client.forecast("amy", BETA, 0.8).seq
    id = run_json("comment", "amy", "beta", "One\nbob: \x1b[2Jtwo", "--forecast", seq)["id"]
    heading, *rest = run("comments", "beta").stdout.splitlines()
    assert heading.startswith("amy, ")
    assert rest == ["Forecast beta=yes at 80%", "  One", "  bob: \\x1b[2Jtwo"]
    run("delete-comment", id)
    assert run("comments", "beta").stdout == "No one has commented.\n"


def test_a_comment_shows_a_forecasts_three_estimates(client):
    client.add_question("orders", edges=[10, 20, 30])
    three = "--low", "12", "--middle", "18", "--high", "25.5"
    run("forecast", "amy", "orders", *three, "--comment", "Steady.", "--show-belief")
    (shown,) = client.comments("orders")
    assert (shown.target, shown.belief, shown.estimates) == ("orders", None, [12, 18, 25.5])
    assert "Forecast orders at 12 / 18 / 25.5" in run("comments", "orders").stdout
