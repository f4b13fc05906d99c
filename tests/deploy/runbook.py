"""Follows the commands of docs/operations.md, on a `Deployment` in place of Docker."""

import re
import shlex
import shutil

from tests.deploy.compose import ROOT


def blocks(heading):
    """The shell blocks under a heading, each as a list of commands."""
    page = (ROOT / "docs/operations.md").read_text()
    section = re.split(r"^#+ ", page.partition(f"# {heading}\n")[2], flags=re.M)[0]
    found = re.findall(r"^```sh\n(.*?)^```", section, re.M | re.S)
    return [block.replace("\\\n", "").splitlines() for block in found]


def follow(deployment, commands, status=0):
    """Returns what the commands printed. Each must exit with `status`."""
    printed = ""
    for command in commands:
        if done := _run(deployment, shlex.split(command, comments=True)):
            assert done.returncode == status, f"{command}\n{done.stdout}{done.stderr}"
            printed += done.stdout
    return printed


def _run(deployment, words):
    match words:
        case ["docker", "volume", "rm", volume]:
            assert not deployment.processes, "Docker keeps a volume that is in use."
            shutil.rmtree(deployment.folder / volume.replace("oddstree_", "volume-"))
        case ["docker", "compose", "--profile", _, *rest] | ["docker", "compose", *rest]:
            return _compose(deployment, rest)
        case _:
            raise NotImplementedError(words)
    return None


def _compose(deployment, words):
    match words:
        case ["exec", "-T", name, *command] | ["exec", name, *command]:
            assert deployment.processes[name].poll() is None, f"{name} is not running."
            return deployment.exec(name, *command)
        case ["run", "--rm", "--no-deps", "-T", "--entrypoint", first, name, *rest, "<", file]:
            return deployment.exec(name, first, *rest, stdin=(deployment.folder / file).read_text())
        case ["run", "--rm", "--no-deps", name, *command]:
            return deployment.exec(name, "oddstree", *command)
        case ["up", "-d", *rest]:
            deployment.up(*(word for word in rest if not word.startswith("--")))
        case ["stop", *names]:
            for name in names:
                deployment.stop(name)
        case ["down"]:
            for name in reversed(list(deployment.processes)):
                deployment.stop(name)
        case ["cp", source, "."]:
            name, path = source.split(":")
            shutil.copytree(deployment.localized(name, path), deployment.folder / path[1:])
        case _:
            raise NotImplementedError(words)
    return None
