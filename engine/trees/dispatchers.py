"""How kernels are compiled, cached and linked. This is all that relies on numba's internals."""

import copy
import hashlib
import re
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from llvmlite.binding import add_symbol
from numba.core.caching import IndexDataCacheFile
from numba.core.registry import CPUDispatcher
from numba.types import unliteral

_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)

KERNELS: dict[str, "Cached"] = {}
"""Those of every module imported so far, by their full names."""
_LOADERS: dict[str, Callable[[], None]] = {}
"""For the symbol of each version of a kernel, what loads that version in another process."""


class Compiled(CPUDispatcher):  # type: ignore[misc]
    """As from `numba.njit`, which would compile a function anew for each literal passed to it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, object]) -> None:
        super().__init__(function, targetoptions={"nopython": True, **options})

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(unliteral, args)), kws)


class Cached(Compiled):
    """Kept on disk, and called by its symbol. numba would compile a copy into every caller.

    numba's cache watches only a kernel's own file, though the subroutines that it calls and the
    constants that it reads are compiled into it. So it is told to watch our imports too.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, object]) -> None:
        super().__init__(function, options)
        self.enable_caching()
        root = Path(function.__code__.co_filename).parents[function.__module__.count(".")]
        files = self._cache._cache_file
        files.__class__, files._source_stamp = _CacheFiles, _stamp(root, function.__module__)
        self._name = f"{function.__module__}.{function.__name__}"
        KERNELS[self._name] = self

    def add_overload(self, version: Any) -> None:
        """numba calls this once it has loaded a version, or has compiled one and will save it."""
        library, types = version.library, version.signature.args
        declared = copy.copy(version.fndesc)
        symbol = declared.mangled_name = f"{self._name}.{zlib.crc32(str(types).encode())}"
        add_symbol(symbol, library.get_pointer_to_function(version.fndesc.mangled_name))
        self.targetctx.remove_user_function(version.entry_point)
        self.targetctx.insert_user_function(version.entry_point, declared)
        _LOADERS[symbol] = partial(_load, self._name, types)
        called = (_LOADERS.get(function.name) for function in library._final_module.functions)
        version.reload_init.extend(filter(None, called))
        super().add_overload(version)  # Last, or Ctrl-C could leave a version without its symbol.


def _load(name: str, types: tuple[Any, ...]) -> None:
    KERNELS[name].compile(types)


class _CacheFiles(IndexDataCacheFile):  # type: ignore[misc]
    """numba numbers a kernel's files as they come, so two processes may give two versions one name.

    Here the name follows from the version, and the index lists it only once it is written.
    """

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(zlib.crc32(str(key[:2]).encode()))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


@cache
def _stamp(root: Path, module: str) -> bytes:
    """A hash of a module, and of all in its own package that it imports, directly or not."""
    digests, pending, package = {}, [module], module.partition(".")[0]
    while pending:
        if (name := pending.pop()) not in digests:
            digests[name], imports = _read(root, name)
            pending += (each for each in imports if each.partition(".")[0] == package)
    return hashlib.sha256(b"".join(digests.values())).digest()


@cache
def _read(root: Path, module: str) -> tuple[bytes, list[str]]:
    """A module's hash, and the names that it imports. Nothing, if it is no module under `root`."""
    path = root.joinpath(*module.split("."))
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    if not file.is_file():
        return b"", []
    source, imports = file.read_text("utf-8"), list[str]()
    for package, listed in _IMPORT.findall(source):
        names = re.findall(r"\w[\w.]*", listed)
        imports += [package, *(f"{package}.{name}" for name in names)] if package else names
    return hashlib.sha256(source.encode()).digest(), imports
