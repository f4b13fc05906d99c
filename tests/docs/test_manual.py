"""Runs the manual's snippets as a reader would. A comment `# → text` is output to expect."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.system.up import ODDSTREE, Up, environment, oddstree

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = (ROOT / page).read_text()
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run(command, script, home, **variables):
    path = f"{ODDSTREE.parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [*command, script],
        cwd=home,
        env=environment(PATH=path, **variables),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_python(script, home, **variables):
    printed = run([sys.executable, "-c"], script, home, **variables)
    expected = re.findall(r"# → (.*)", script)
    assert not expected or printed.splitlines() == expected
    return printed


def run_shell(script, home, **variables):
    """Each command's own output must hold what its comment promises."""
    marked = re.sub(r"(?<!\\)\n", "\nprintf '\\\\036'\n", script)
    outputs = run(["bash", "-ec"], marked, home, **variables).split("\x1e")
    for command, output in zip(re.split(r"(?<!\\)\n", script), outputs, strict=True):
        assert command.partition("# → ")[2] in output
    return "".join(outputs)


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        *(
            f"docs/{n}.md"
            for n in ("concepts", "forecasts", "logic", "corrections", "explanations")
        ),
    ],
)
def test_the_python_examples_print_what_they_say(page, tmp_path):
    assert run_python("".join(blocks(page, "python")), tmp_path)


def test_the_tutorial_runs_from_its_opening_to_its_audit(tmp_path):
    (tmp_path / "picnic.toml").write_text(blocks("docs/tutorial.md", "toml")[0])
    check, start, *rest = blocks("docs/tutorial.md", "sh")
    run_shell(check, tmp_path)
    (tmp_path / "data").symlink_to("picnic")
    with Up(tmp_path, *shlex.split(start)[2:]) as up:
        run_shell("".join(rest), tmp_path)
        cash = {standing.user: standing.cash for standing in up.client.leaderboard()}
    assert cash == pytest.approx({"amy": 20_200, "joe": 20_109.98})

    (chain_check,) = blocks("docs/storage.md", "python")
    (tmp_path / "picnic.jsonl").rename(tmp_path / "log.jsonl")
    assert run_python(f"{chain_check}print(event['seq'])", tmp_path) == "12\n"


def test_the_examples_for_the_bundled_market_run_against_it(tmp_path):
    with Up(tmp_path) as up:
        where = {"ODDSTREE_URL": up.url, "ODDSTREE_TOKEN": up.token}
        setup, curl = blocks("docs/bots.md", "sh")
        token = run_shell(f'{setup}echo "$BOT_TOKEN"\n', tmp_path).split()[-1]
        run_python("".join(blocks("docs/bots.md", "python")), tmp_path, BOT_TOKEN=token, **where)
        run_shell(curl, tmp_path, BOT_TOKEN=token, **where)

        oddstree("join", "amy", **where)
        python, shell = blocks("docs/api.md", "python")[0], blocks("docs/api.md", "sh")[0]
        python, shell = (text.replace("http://127.0.0.1:8000", up.url) for text in (python, shell))
        assert run_python(f"token = {up.token!r}\n{python}", tmp_path) == ""
        assert '"amy-1"' in run_shell(shell, tmp_path, **where)
        assert up.client.prices()["beta"]["yes"] == pytest.approx(0.7)

        run_shell(blocks("docs/cli.md", "sh")[1].replace("amy", "joe"), tmp_path)
        assert up.client.prices()["beta"]["yes"] == 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


def test_the_table_from_the_paper_names_code_and_tests_that_exist():
    pattern = r"\| `(\S+)`: `(\w+)` \| `(\S+)`: `(\w+)` \|"
    rows = re.findall(pattern, (ROOT / "docs" / "paper.md").read_text())
    assert len(rows) == 16
    for code, name, tests, test in rows:
        assert re.search(rf"(def |class |\n){name}\b", (ROOT / "engine" / code).read_text())
        assert f"def {test}(" in (ROOT / "tests" / tests).read_text()
