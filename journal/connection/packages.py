"""The command that installs Redis or Valkey on this system."""

import os
import platform
import shutil
from contextlib import suppress
from typing import NamedTuple


class _Manager(NamedTuple):
    """A package manager, and its packages by the program that each holds, the usual one first."""

    command: str
    packages: dict[str, str]
    needs_root: bool = True


_REDIS_FIRST = {"redis-server": "redis", "valkey-server": "valkey"}
_VALKEY_FIRST = dict(reversed(_REDIS_FIRST.items()))
_BY_PROGRAM = {program: program for program in _REDIS_FIRST}
_APT = _Manager("apt-get install", _BY_PROGRAM)
_MANAGERS = [
    _APT,
    _Manager("dnf install", _VALKEY_FIRST),
    _Manager("zypper install", _REDIS_FIRST),
    _Manager("pacman -S", _VALKEY_FIRST),
    _Manager("apk add", _REDIS_FIRST),
    _Manager("brew install", _REDIS_FIRST, needs_root=False),
    _Manager("port install", _REDIS_FIRST),
    _Manager("pkg install", _REDIS_FIRST),
    *(
        _Manager(f"{conda} install -c conda-forge", _BY_PROGRAM, needs_root=False)
        for conda in ("conda", "mamba", "micromamba")
    ),
]
_FIRST_WITH_REDIS_7 = {"debian": 12, "ubuntu": 23}


def how_to_install(program: str | None = None) -> str:
    """A command that installs `program`, or by default either server. Failing that, a web page."""
    for manager in _MANAGERS:
        if shutil.which(manager.command.split()[0]) and not (manager is _APT and _apt_is_old()):
            package = manager.packages[program or next(iter(manager.packages))]
            sudo = "sudo " if manager.needs_root and os.geteuid() else ""
            return f"{sudo}{manager.command} {package}"
    site = "valkey.io/download" if program == "valkey-server" else "redis.io/downloads"
    return f"see https://{site} for version 7 or later"


def _apt_is_old() -> bool:
    """Whether it would install Redis 6, which the worker refuses."""
    with suppress(OSError, KeyError, ValueError):
        release = platform.freedesktop_os_release()
        return float(release["VERSION_ID"]) < _FIRST_WITH_REDIS_7[release["ID"]]
    return False
