"""A hash of all that is compiled into a function: its code, what it calls, and its constants.

numba's own cache watches only the function's file. This hash leaves out comments, docstrings, line
numbers and paths, so copies of the package share every kernel that they have in common.
"""

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from inspect import unwrap
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}
"""A hash has these libraries' versions in place of their code."""


def fingerprint(function: FunctionType) -> str:
    reached, digest = [function], hashlib.sha256()
    versions = sys.version, numba.__version__, np.__version__
    digest.update(repr(versions).encode())
    for each in reached:
        text, called = _describe(each)
        digest.update(text)
        reached += [other for other in called if other not in reached]
    return digest.hexdigest()[:24]


@cache
def _describe(function: FunctionType) -> tuple[bytes, list[FunctionType]]:
    """One function's share of a hash, and the other functions that it refers to."""
    codes, called = list(_codes(function.__code__)), dict[FunctionType, None]()
    names = dict.fromkeys(name for code in codes for name in code.co_names)
    modules: set[ModuleType] = set()

    def plain(value: Any) -> object:
        value = unwrap(value) if callable(value) else value
        if isinstance(value, FunctionType):
            if _is_ours(value.__module__):
                called[value] = None
            return value.__module__, value.__qualname__
        if isinstance(value, ModuleType):
            if value in modules or not _is_ours(value.__name__):
                return value.__name__
            modules.add(value)
            return named_in(vars(value))
        if isinstance(value, type) and _is_ours(value.__module__):  # A named tuple, or an enum.
            return [repr(getattr(value, part, None)) for part in ("_fields", "__members__")]
        if isinstance(value, np.ndarray):
            return value.dtype.str, value.shape, value.tobytes()
        if isinstance(value, CodeType):
            return value.co_name
        return list(map(plain, value)) if isinstance(value, tuple) else value

    def named_in(namespace: dict[str, Any]) -> object:
        return [(name, plain(namespace[name])) for name in names if name in namespace]

    parts = [
        [(code.co_code, code.co_names, code.co_varnames, code.co_argcount) for code in codes],
        [plain(each) for code in codes for each in code.co_consts if not _is_doc(each, function)],
        named_in(function.__globals__),
        [plain(cell.cell_contents) for cell in function.__closure__ or ()],
        plain((function.__defaults__, *vars(function).values())),
    ]
    return repr(parts).encode(), list(called)


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _is_doc(constant: object, function: FunctionType) -> bool:
    return constant is not None and constant is function.__doc__


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] not in _LIBRARIES
