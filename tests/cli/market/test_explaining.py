from tests.cli.running import run


def printed(*words):
    return run(*words).stdout


def test_explain_says_why_a_price_moved_and_what_matters_most(client):
    assert "nothing has moved it. launch=Q2 is at 35%" in printed("explain", "launch")
    client.edit("amy", {"beta": "yes"}, 0.2)
    assert printed("explain", "launch").splitlines()[1:] == [
        "In the last week, launch=Q2 fell from 35% to 20%.",
        "  -15.0 points came from 1 event on beta.",
        "",
        "beta matters most: launch=Q2 would be 60% if beta=yes, and 10% if beta=no.",
    ]
    assert printed("moves", "launch").split()[-5:] == ["beta", "1", "-15.0", "+3.0", "+12.0"]
    assert "60%" in printed("influences", "launch")


def test_scenarios_and_tables_are_written_for_other_programs(client):
    header, *drawn = printed("sample", "3", "--given", "beta=no", "--seed", "1").splitlines()
    assert (header, [row[:3] for row in drawn]) == ("beta,launch,rain", ["no,"] * 3)
    assert printed("likeliest", "--given", "beta=no").split()[:4] == [
        "beta",
        "no",
        "launch",
        "later",
    ]
    assert printed("rows", "prices").splitlines()[:2] == ["question,outcome,price", "beta,yes,0.5"]
    assert "q0 -> q1;" in printed("dot")
    for to in 0.6, 0.7:
        client.edit("amy", {"rain": "yes"}, to, given={"beta": "yes"})
    assert "beta and rain" in printed("suggest-links")
    assert "amy,edit,rain=yes,beta=yes" in printed("rows", "trades")
