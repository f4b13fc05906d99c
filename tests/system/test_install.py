"""The package as others get it: installed without the development tools, far from the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from oddstree.engine.machine import warm_up
from tests.system.up import Up, compilers_among, environment

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.skipif(
    not (shutil.which("uv") and shutil.which("git") and (ROOT / ".git").exists()),
    reason="needs uv, git and a git checkout",
)


def call(*words, cwd, **variables):
    env = environment(**variables)
    done = subprocess.run(words, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def repository(tmp_path):
    """The working tree as a commit, so that what is tested is what would be committed."""
    copy = tmp_path / "repository"
    names = call("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in filter(lambda name: name and (ROOT / name).exists(), names.split("\0")):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, copy / name, follow_symlinks=False)
    author = "-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=0"
    for words in ["init"], ["add", "."], [*author, "commit", "--no-verify", "-m", "Test"]:
        call("git", *words, cwd=copy)
    return copy


def install(requirement, repository, home):
    """Returns the `oddstree` program. The repository is gone by then."""
    venv = home / "venv"
    locked = "--frozen", "--no-dev", "--no-install-project", "--python", sys.executable
    call(
        "uv",
        "sync",
        *locked,
        "--no-compile-bytecode",
        cwd=repository,
        UV_PROJECT_ENVIRONMENT=str(venv),
    )
    call(
        "uv",
        "pip",
        "install",
        "--python",
        venv / "bin/python",
        "--link-mode=copy",
        requirement,
        cwd=home,
    )
    shutil.rmtree(repository)
    return venv / "bin/oddstree"


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_package_runs_the_example(repository, tmp_path, way):
    if way == "wheel":
        call("uv", "build", "--out-dir", tmp_path, cwd=repository)  # By way of the sdist.
        (requirement,) = tmp_path.glob("*.whl")
    else:
        requirement = f"git+{repository.as_uri()}"
    warm_up()
    with Up(tmp_path, program=install(requirement, repository, tmp_path)) as up:
        assert f"{tmp_path}/venv/bin/oddstree edit" in up.output()
        assert not compilers_among(up.family())  # It shares the checkout's kernels.
        assert "moved from" in up.pasted()
