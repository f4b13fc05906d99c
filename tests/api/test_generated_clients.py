"""Clients that the common generators make from `/openapi.json`, with their default settings."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from oddstree import Market
from tests.api.conftest import BETA, LAUNCH

SOURCES = Path(__file__).parent / "generated"
GENERATORS = Path(__file__).parents[2] / ".tools" / "generators"


def needs(language):
    installed = (GENERATORS / language / "installed").exists()
    return pytest.mark.skipif(not installed, reason="needs `scripts/setup.sh clients`")


@pytest.fixture
def folder(stack, market, tmp_path):
    shutil.copytree(SOURCES, tmp_path, dirs_exist_ok=True)
    document = market.http.get(f"{stack.api.url}/openapi.json").content
    (tmp_path / "openapi.json").write_bytes(document)
    return tmp_path


@pytest.fixture
def address(stack, market):
    return [stack.api.url, market.token("trader", "amy"), market.name]


def run(folder, programs, *command):
    places = {
        "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": "oddstree-client",
    }
    done = subprocess.run(
        command, cwd=folder, env=os.environ | places, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def expected():
    """What both traders should find."""
    local = Market.from_dict(LAUNCH)
    local.join("amy")
    local.edit("amy", {"launch": "Q2"}, 0.7, BETA)
    local.edit("amy", {"rain": "yes"}, 0.6)
    return {
        "seen": pytest.approx(0.6),
        "after": pytest.approx([0.7, 0.6]),
        "assuming": pytest.approx([0.7, 0.7, 0.7]),
        "cash": pytest.approx(local.position("amy").cash),
        "refusal": "stake_exceeded",
        "questions": ["beta", "launch", "rain"],
    }


@needs("python")
def test_the_python_client_quotes_trades_and_reads_a_position(folder, address):
    programs = GENERATORS / "python" / "bin"
    made = run(folder, programs, "openapi-python-client", "generate", "--path", "openapi.json")
    assert "warning" not in (made.stdout + made.stderr).lower()  # It warns of what it leaves out.
    assert json.loads(run(folder, programs, "python", "trader.py", *address).stdout) == expected()


@needs("typescript")
def test_the_typescript_client_quotes_trades_and_reads_a_position(folder, address):
    (folder / "node_modules").symlink_to(GENERATORS / "typescript" / "node_modules")
    programs = folder / "node_modules" / ".bin"
    run(folder, programs, "openapi-typescript", "openapi.json", "-o", "schema.d.ts")
    options = "--strict", "--skipLibCheck", "--target", "es2022", "--module", "nodenext"
    run(folder, programs, "tsc", *options, "trader.ts")
    script = f"""import {{ trade }} from "./trader.js";
        console.log(JSON.stringify(await trade(...{json.dumps(address)})));"""
    traded = run(folder, programs, "node", "--input-type=module", "-e", script)
    assert json.loads(traded.stdout) == expected()
