"""The one way in which this package calls numba."""

import hashlib
import re
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import IndexDataCacheFile
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Cells = NDArray[Any]
Arrays = tuple[Ints, Ints, Ints, Cells]
"""A tree: its cliques, axes, homes and cells."""
Function = TypeVar("Function", bound=Callable[..., Any])

SUBROUTINE: dict[str, object] = {
    "error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True
}  # fmt: skip
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)

KERNELS: list[Any] = []
"""Those of every module imported so far."""


class _Compiled(CPUDispatcher):  # type: ignore[misc]
    """As from `numba.njit`, which would compile a function anew for each literal passed to it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, object]) -> None:
        super().__init__(function, targetoptions={"nopython": True, **options})

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


class _CacheFiles(IndexDataCacheFile):  # type: ignore[misc]
    """numba numbers a kernel's files as they come, so two processes may give two versions one name.

    Here the name follows from the version, and the index lists it only once it is written.
    """

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(zlib.crc32(str(key[:2]).encode()))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


def kernel(function: Function) -> Function:
    """Compiles on first use and caches on disk. No fastmath: it would break zeros and infinities.

    Kernels keep the GIL, since winning it back from a busy thread takes longer than most of them
    run. numba's cache watches only a kernel's own file, though the kernels that it calls and the
    constants that it reads are compiled into it. So it is told to watch the file's imports too.
    """
    return cast(Function, _cached(function, allocates=True))


def unchecked_kernel(signature: tuple[Any, ...]) -> Callable[[Function], Callable[[], Function]]:
    """A kernel for the hottest call: `name()(arguments)`. It may not allocate.

    numba then neither looks at the arguments' types nor counts references to them, which for many
    arrays takes longer than a small edit. An array of another type would be read as garbage.
    """

    def wrap(function: Function) -> Callable[[], Function]:
        return cache(partial(_cached(function, allocates=False).compile, signature))

    return wrap


def _cached(function: Callable[..., Any], *, allocates: bool) -> _Compiled:
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": allocates}
    compiled = _Compiled(function, options)
    compiled.enable_caching()
    root = Path(function.__code__.co_filename).parents[function.__module__.count(".")]
    files = compiled._cache._cache_file
    files.__class__, files._source_stamp = _CacheFiles, _stamp(root, function.__module__)
    KERNELS.append(compiled)
    return compiled


def subroutine(function: Function) -> Function:
    """A part of a kernel. It may not allocate, and in return counts no references."""
    return cast(Function, _Compiled(function, SUBROUTINE))


def shared(function: Function) -> Function:
    """Plain Python that kernels can call too, so that a rule is written once."""
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))


def inlined(function: Function) -> Function:
    """A part that is pasted into its caller. What it calls is then optimized once, not twice."""
    return cast(Function, numba.njit(inline="always")(function))


@cache
def _stamp(root: Path, module: str) -> bytes:
    """A hash of a module's source, and of all under `root` that it imports, directly or not."""
    digests, pending = {}, [module]
    while pending:
        if (name := pending.pop()) not in digests:
            digests[name], imports = _read(root, name)
            pending += imports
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
