import re
import shutil
import subprocess
from zipfile import ZipFile

from tests.deploy.compose import ROOT, program


def copy_context(folder):
    """What .dockerignore lets into the build."""
    everything, *rules = re.findall(r"^[^#\s].*", (ROOT / ".dockerignore").read_text(), re.M)
    assert everything == "*"
    for rule in rules:
        name = rule.removeprefix("!")
        if name == rule:
            for path in list(folder.glob(rule)):
                path.unlink() if path.is_symlink() else shutil.rmtree(path)
        elif (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, symlinks=True)
        else:
            shutil.copy(ROOT / name, folder)


def test_the_build_context_makes_a_whole_package(tmp_path):
    copy_context(tmp_path)
    subprocess.run([program("uv"), "build", "--quiet", "--wheel"], cwd=tmp_path, check=True)
    with ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        packed = {name.removeprefix("oddstree/") for name in wheel.namelist()}
    for layer in "engine", "journal", "worker", "producer":
        files = (path for path in (tmp_path / layer).rglob("*") if path.is_file())
        assert {path.relative_to(tmp_path).as_posix() for path in files} <= packed
        assert f"{layer}/__init__.py" in packed
    assert "examples/launch.toml" in packed
    assert (tmp_path / "uv.lock").exists()


def test_the_image_ends_as_an_ordinary_user_who_compiles_the_kernels():
    last_stage = (ROOT / "Dockerfile").read_text().rpartition("\nFROM ")[2]
    user, rest = re.split(r"^USER (\d+)$", last_stage, flags=re.M)[1:]
    assert int(user) > 0
    assert "python -m oddstree.cli.kernels" in rest
