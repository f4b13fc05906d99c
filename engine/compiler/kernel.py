"""A function that runs as plain Python until the cache has its compiled form."""

import hashlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import typeof_impl

from oddstree.engine.compiler import cache
from oddstree.engine.compiler.background import Compiler, log
from oddstree.engine.compiler.fingerprints import fingerprint

Signature = tuple[Any, ...]

KERNELS: list["Kernel"] = []
"""The kernels of every module imported so far."""

_PATIENCE = 20_000
"""With no compiler in the background, a kernel that is called this often is compiled in place."""
_POLL_SECONDS = 0.1
_PROGRESS_LINES = 6

_compiler = Compiler()
_loading = threading.RLock()


class Kernel:
    """Each has a class of its own, whose `__call__` becomes the compiled function.

    So callers can import a kernel by name, and once it is loaded a call passes through no Python.
    """

    def __new__(cls, *_: Any, **__: Any) -> "Kernel":
        return super().__new__(type(cls.__name__, (cls,), {}))

    def __init__(
        self,
        function: FunctionType,
        signatures: list[Signature],
        options: dict[str, object],
        *,
        checks_types: bool,
    ) -> None:
        self.__wrapped__, self.signatures = function, signatures
        self._options, self._checks_types = options, checks_types
        self.dispatcher: Any = None
        self._missed: dict[Path, object] = {}
        """What each folder held when the kernel could not be loaded from it."""
        self._calls_alone = 0
        KERNELS.append(self)

    def __call__(self, *arguments: Any) -> Any:
        if not numba.config.DISABLE_JIT:
            if not (self.load() or _request()):
                self._calls_alone += 1
                if self._calls_alone > _PATIENCE:
                    wait_for_kernels()
            if self.dispatcher:
                return self(*arguments)
        with np.errstate(all="ignore"):  # Compiled code does not warn of infinities either.
            return _in_python_types(self.__wrapped__(*arguments))

    @cached_property
    def key(self) -> str:
        return f"{self.__wrapped__.__name__}-{fingerprint(self.__wrapped__)}"

    def load(self) -> bool:
        """Takes the compiled form from the cache, if it is there. This never compiles."""
        with _loading:
            for root in cache.roots().readable:
                folder = root / self.key
                if self.dispatcher or (files := cache.listing(folder)) == self._missed.get(folder):
                    continue
                # Files that are half written, damaged or for another processor are all a miss.
                refusal = event.install_listener("numba:compile", _Refusal(self.__wrapped__))
                if files:
                    with _uninterrupted(), suppress(Exception), refusal:
                        self._build(folder)
                self._missed[folder] = files
        return self.dispatcher is not None

    def compile(self) -> Any:
        """Returns the dispatcher. If the cache lacks it, it is compiled here and added."""
        if self.load():
            return self.dispatcher
        with _loading, ExitStack() as stack:
            folder = (root := cache.roots().writable) and root / self.key
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
                cache.lock(stack.enter_context((folder / "lock").open("a")), wait=True)
            if self.load():  # Another compiler held the lock.
                return self.dispatcher
            try:
                self._build(folder)
            except Exception:  # A damaged file may raise anything. A true error comes again.
                for file in folder.glob("*.nb?") if folder else ():
                    file.unlink()
                self._build(folder)
        return self.dispatcher

    def _build(self, folder: Path | None) -> None:
        dispatcher = numba.njit(**self._options)(self.__wrapped__)
        if folder:
            with cache.kept_in(folder, self.__wrapped__):
                dispatcher.enable_caching()
        entries = [dispatcher.compile(signature) for signature in self.signatures]
        dispatcher.disable_compile()
        call: Any = staticmethod(dispatcher if self._checks_types else entries[0])
        self.dispatcher = dispatcher
        type(self).__call__ = call  # type: ignore[method-assign]


@typeof_impl.register(Kernel)  # type: ignore[untyped-decorator]
def _type_of(kernel: Kernel, _: Any) -> Any:
    """Lets one kernel call another."""
    return numba.typeof(kernel.compile())


class _Refusal(event.Listener):  # type: ignore[misc]
    """numba would compile a function that it cannot find in its cache. This stops it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func is self._function:
            raise LookupError

    def on_end(self, _: Any) -> None:
        pass


def load_kernels() -> None:
    """Loads the kernels that are compiled, and has the others compiled in the background.

    Where that cannot be done they are compiled now, so that a server does not stop for it later.
    """
    if not numba.config.DISABLE_JIT and _missing() and not _request():
        wait_for_kernels()


def wait_for_kernels() -> None:
    """Returns once every kernel is compiled and loaded. If that takes a while, it logs progress."""
    if numba.config.DISABLE_JIT or not (missing := _missing()):
        return
    log.warning("Compiling the market's kernels. This happens once, and takes about 30 s.")
    lines = 0
    while missing:
        if _request():
            time.sleep(_POLL_SECONDS)
        else:
            missing[0].compile()
        ready = len(KERNELS) - len(missing := _missing())
        if (due := ready * _PROGRESS_LINES // len(KERNELS)) > lines:
            lines = due
            log.warning("Compiled %d of %d.", ready, len(KERNELS))


def _missing() -> list[Kernel]:
    return [kernel for kernel in KERNELS if not (kernel.dispatcher or kernel.load())]


def _request() -> bool:
    """Whether a compiler is now at work in the background."""
    with _loading:
        job = hashlib.sha256("".join(sorted(kernel.key for kernel in KERNELS)).encode())
        modules = dict.fromkeys(kernel.__wrapped__.__module__ for kernel in KERNELS)
        return _compiler.ensure(job.hexdigest()[:24], modules, _missing)


def _in_python_types(result: Any) -> Any:
    """As compiled code returns it. A NumPy integer would overflow later, and cannot be encoded."""
    if isinstance(result, tuple):
        return tuple(map(_in_python_types, result))
    return result.item() if isinstance(result, np.generic) else result


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Puts Ctrl-C off. LLVM's callbacks would swallow it, and go on with half a function."""
    usual, heard = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: heard.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if heard:
            usual(*heard[0])
