"""`oddstree submit` with sheets, and numbers as the command line reads them."""

import os
import subprocess

import pytest

from oddstree import Market
from tests.cli.conftest import _clean_environment, opening, session_stack, stack  # noqa: F401
from tests.cli.running import run, run_answering, run_json
from tests.system.up import ODDSTREE

MARKET = {"questions": [{"id": "rain"}, {"id": "cpi", "edges": [2, 4], "unit": "%"}]}


@pytest.fixture
def client(opening):  # noqa: F811
    return opening(MARKET)


def test_a_season_goes_in_from_sheets_and_each_counts_once(client, save):
    def send_twice(text, *options):
        first = run_json("submit", path := save("csv", text), *options)
        assert (first["rejections"], first["repeated"]) == ([], 0)
        seq = client.info().seq
        run("submit", path, *options)
        assert client.info().seq == seq
        return first["accepted"]

    assert send_twice("Text,Ends\nWill it snow?,2077-01-01 00:00Z", "--columns", "title=Text") == 1
    assert send_twice("Name,rain,Will it snow?\namy,70,\ncat,,20", "--join") == 3
    assert client.prices()["will-it-snow"]["yes"] < 0.5 < client.prices()["rain"]["yes"]
    assert send_twice("Question,Result\nWill it snow?,No\ncpi,3.2%") == 2
    assert {each.id: each.value for each in client.info().questions}["cpi"] == 3.2
    assert client.prices()["will-it-snow"]["no"] == 1


def test_a_sheet_counts_again_under_a_new_id(client, save):
    path = save("csv", "type,user,points\ngrant,amy,5")
    before = client.position("amy").cash
    first = run_json("submit", path)
    assert run_json("submit", path, "--id", first["id"])["repeated"] == 1
    assert "Sent before, so not applied again: 1." in run("submit", path).stdout
    run("submit", path, "--id", "second")
    assert client.position("amy").cash == before + 10


@pytest.mark.parametrize("count", [2, 30])
def test_new_users_are_named_in_one_message_and_joined_on_request(client, save, count):
    users = ["amy", *(f"new{number}" for number in range(count))]
    path = save("csv", "user,question,belief\n" + "".join(f"{user},rain,60%\n" for user in users))
    seq = client.info().seq
    [message] = run("submit", path, status=1).stderr.splitlines()
    assert "'new0', 'new1'" in message
    assert "--join" in message
    assert client.info().seq == seq
    assert run_json("submit", path, "--join")["accepted"] == 2 * count + 1


def test_results_are_confirmed_at_a_terminal(client, save):
    path = save("csv", "question,outcome\nrain,yes")
    assert "This will resolve 1 question." in run_answering("n", "submit", path, status=1).stderr
    assert client.prices()["rain"]["yes"] == 0.5


def test_the_command_line_reads_numbers_as_sheets_do(client):
    run("add-question", "flops", "--edges", "1,200|2e24")
    run("add-question", "growth", "--edges", "1%,2.5%")
    assert run_json("probability", "flops>=1,200 and cpi<4%") == pytest.approx(4 / 9)
    assert "is a percentage" in run("resolve", "flops", "--value", "3%", "-y", status=1).stderr
    run("resolve", "flops", "--value", "1,250", "-y")
    run("resolve", "growth", "--value", "3.2%", "-y")
    values = {each.id: (each.edges, each.value) for each in client.info().questions}
    assert (values["flops"], values["growth"]) == (([1200, 2e24], 1250), ([1, 2.5], 3.2))


def test_columns_are_named_for_an_opening_too(save):
    path = save("csv", 'ifp_id,"Text, short",probability\nq,Rain?,high')
    options = "--columns", "id=ifp_id,title=Text, short", "--liquidity", "1,200"
    assert run_json("check", path, *options)["liquidity"] == 1200
    market = Market.from_file(path, columns={"id": "ifp_id", "title": "Text, short"})
    assert [(each.id, each.title) for each in market.info().questions] == [("q", "Rain?")]


def test_a_name_that_the_terminal_cannot_show_is_escaped(save):
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONIOENCODING": "ascii"}
    printed = subprocess.check_output([ODDSTREE, "check", save("csv", "id\nCafé")], env=ascii_only)
    assert rb"Caf\xe9" in printed
