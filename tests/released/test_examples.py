"""The examples in each release's manual still run, and print what that manual promised.

They run in this process where they can. tests/docs/ runs today's manual as a reader would.
"""

import os
import re
import shlex
from pathlib import Path

import pytest

from oddstree.journal.connection.server import RedisServer
from tests.cli.running import run
from tests.docs.test_manual import blocks, run_shell
from tests.released.stored import FIRST, RELEASES, SECOND
from tests.stack import OPERATOR_TOKEN, Running, Stack

UPGRADE_STEPS = {"settle cake --yes": "settle cake --at price --yes"}
"""What CHANGELOG.md tells users to write in place of what: the only changes to an example."""

POINTS, LIQUIDITY = 1000, 144.26950408889635
"""The defaults that the examples' figures assume. A later release may open markets with others."""
SIZED_BY_THE_RULES = {"0.78", "1050", "0.58 24", "0.0", "1 3", "55.75%"}
SCORED_BY_THE_RULES = {"['0.02', '1.28']", "0.1800"}
"""Figures of forecasts, which newer rules may size and score differently."""
CHANGED = {"[0.8]": "[0.9, 0.8]"}
"""What CHANGELOG.md says is printed otherwise: every forecast stands, with `until` or without."""

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.commit)


def examples(release, page, language):
    found = blocks(release.folder / "examples" / f"{page}.md", language)
    for old, new in UPGRADE_STEPS.items():
        found = [text.replace(old, new) for text in found]
    return found


def is_promised(figure):
    return figure not in SIZED_BY_THE_RULES | SCORED_BY_THE_RULES


def run_python(script, capsys, **names):
    defaults = f'"starting_points": {POINTS}, "liquidity": {LIQUIDITY}, '
    exec(re.sub(r"from_dict\(\s*\{", rf"\g<0>{defaults}", script), names)
    printed = capsys.readouterr().out.splitlines()
    for line, figure in zip(printed, re.findall(r"# → (.*)", script), strict=True):
        assert line == CHANGED.get(figure, figure) or not is_promised(figure)


def run_commands(script):
    for line in script.splitlines():
        program, *words = shlex.split(line, comments=True)
        if program != "export":  # The environment names the market already.
            printed, figure = run(*words).stdout, line.partition("# → ")[2]
            assert figure in printed or not is_promised(figure), line


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Runs the market in a file as `main`, and points the environment at it."""
    monkeypatch.chdir(tmp_path)
    for name in os.environ:
        if name.startswith("ODDSTREE_"):
            monkeypatch.delenv(name)
    with RedisServer(tmp_path / "redis") as server, Stack(server.url, tmp_path) as stack:
        monkeypatch.setenv("ODDSTREE_URL", stack.api.url)
        monkeypatch.setenv("ODDSTREE_TOKEN", OPERATOR_TOKEN)

        def open_market(file, *settings):
            run("open", file, "--redis", server.url, "--starting-points", POINTS, *settings)
            stack.markets.append(market := Running(stack, "main"))
            market.start_worker()
            return market.operator

        yield open_market


@pytest.mark.parametrize(
    ("release", "page"),
    [
        *((release, page) for release in RELEASES for page in ("README", "concepts")),
        *((SECOND, page) for page in ("forecasts", "logic", "corrections")),
    ],
    ids=lambda each: getattr(each, "commit", each),
)
def test_the_python_examples_print_what_they_say(release, page, capsys):
    script = "".join(examples(release, page, "python"))
    assert "# → " in script
    run_python(script, capsys)


@each_release
def test_the_tutorial_runs_from_its_opening_to_its_audit(release, serve):
    Path("picnic.toml").write_text(examples(release, "tutorial", "toml")[0])
    check, _, *rest = examples(release, "tutorial", "sh")
    run_commands(check)
    market = serve("picnic.toml", "--liquidity", LIQUIDITY)
    run_commands("".join(rest))
    assert market.position("amy").cash == pytest.approx(1200)


@each_release
def test_the_examples_for_the_bundled_market_run_against_it(
    release, serve, capsys, monkeypatch, tmp_path
):
    market = serve("launch", "--liquidity", LIQUIDITY)
    where = {name: os.environ[name] for name in ("ODDSTREE_URL", "ODDSTREE_TOKEN")}
    setup, curl = examples(release, "bots", "sh")
    token = run_shell(f'{setup}echo "$BOT_TOKEN"\n', tmp_path, **where).split()[-1]
    monkeypatch.setenv("BOT_TOKEN", token)
    run_python("".join(examples(release, "bots", "python")), capsys)
    run_shell(curl, tmp_path, **where)

    market.join("amy")
    python, shell = (
        examples(release, "api", language)[0].replace(
            "http://127.0.0.1:8000", where["ODDSTREE_URL"]
        )
        for language in ("python", "sh")
    )
    run_python(python, capsys, token=OPERATOR_TOKEN)
    assert '"amy-1"' in run_shell(shell, tmp_path, **where)
    assert market.prices()["beta"]["yes"] == pytest.approx(0.7)

    run_commands("".join(examples(release, "cli", "sh")[1:]).replace("amy", "joe"))
    assert market.prices()["beta"]["yes"] == 1


@each_release
def test_the_example_files_open_and_are_submitted(release, serve):
    def saved(name, text):
        Path(name).write_text(text.replace("2027-", "2127-"))  # Or their questions would close.
        return name

    questions, *sheets = examples(release, "files", "csv")
    run("check", saved("questions.csv", questions))
    market = serve(saved("garden.toml", "\n".join(examples(release, "files", "toml"))))
    market.join("bob")
    (commands,) = examples(release, "files", "json")
    *before, last = commands.splitlines(keepends=True)
    run("submit", saved("before.jsonl", "".join(before)))
    for number, sheet in enumerate(sheets):
        run("submit", saved(f"{number}.csv", sheet))
    run("submit", saved("last.jsonl", last))
    assert market.probability({"crowd": "large"}, {"rain": "yes"}) == pytest.approx(0.05)
    assert release is FIRST or market.prices()["sales"]["50 to 100"] == 1
