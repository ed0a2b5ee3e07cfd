"""Compiles a kernel with all the helpers that it reaches, once for each version of that code.

numba's own disk cache misses on functions held in closures, and overlooks edits to helpers and constants.
So each kernel goes behind an entry point that is named after the fingerprint of everything it reaches.
"""

import contextlib
import functools
import gc
import hashlib
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from mfcg.compiling import random
from mfcg.compiling.fingerprint import code_fingerprint

Kernel = Callable[..., Any]
Listener = Callable[[bool], None]

_INTERPRETED_STEPS = 10_000

_dispatchers: dict[str, Any] = {}
_shared: dict[Kernel, Kernel] = {}
_refusals: dict[str, str] = {}
_said: set[str] = set()
_listeners: list[Listener] = []


class UncompiledWarning(UserWarning):
    """A model or a rule runs in the interpreter."""


class MachineCode:
    """A compiled kernel. It packs a named tuple only when that is not the one of the last call."""

    def __init__(self, kernel: Kernel, dispatcher: Any, kinds: Sequence[Any]) -> None:
        from mfcg.compiling.bundles import BundleType

        self._kernel, self.dispatcher, self._kinds = kernel, dispatcher, kinds
        self._packed: dict[int, Any] = {n: (None,) for n, kind in enumerate(kinds) if isinstance(kind, BundleType)}

    def __call__(self, *arguments: Any) -> Any:
        passed, held = list(arguments), []
        for position, packed in self._packed.items():
            if packed[0] is not arguments[position]:
                from mfcg.compiling import bundles

                if bundles.type_of(arguments[position]) != self._kinds[position]:
                    return compiled(self._kernel, *arguments)(*arguments)
                words = bundles.pack(arguments[position])
                packed = self._packed[position] = arguments[position], words.ctypes.data, words
            # Another thread may pack its own tuple while this one's is in use.
            held.append(packed)
            passed[position] = packed[1]
        return self.dispatcher(*passed)


@contextlib.contextmanager
def _collector_at_rest() -> Iterator[None]:
    """Loading numba and compiling make millions of objects that live on, and walking them takes a tenth as long."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            if not gc.get_freeze_count():
                # This makes them old without a walk.
                gc.freeze()
                gc.unfreeze()
            gc.enable()


def compiled(kernel: Kernel, *example_arguments: Any) -> Kernel:
    """`kernel` as machine code for arguments like these or, with a warning, as it is.

    A kernel writes its results into its arguments and returns at most a number. It reads a named tuple by its fields.
    """
    import numba

    from mfcg.compiling import bundles

    if numba.config.DISABLE_JIT:
        return interpreted(kernel)
    kinds = tuple(map(bundles.type_of, example_arguments))
    key = code_fingerprint(kernel, str(kinds), _support_fingerprint(), numba.__version__)
    if key not in _dispatchers and key not in _refusals:
        try:
            _dispatchers[key] = _compile(kernel, kinds, key)
        except OSError:
            raise
        except Exception as error:  # numba's refusals share no base class.
            _refusals[key] = f"numba cannot compile this, so it runs about 1,000 times slower: {_reason(error)}"
    if key in _dispatchers:
        return MachineCode(kernel, _dispatchers[key], kinds)
    if _refusals[key] not in _said:
        _said.add(_refusals[key])
        warnings.warn(_refusals[key], UncompiledWarning, stacklevel=2)
    return interpreted(kernel)


def worth_compiling(steps: int) -> bool:
    """For a job of this many steps of a game. Size alone decides, since the interpreter may round a power otherwise."""
    return steps > _INTERPRETED_STEPS


def is_machine_code(kernel: Kernel) -> bool:
    return isinstance(kernel, MachineCode)


def interpreted(kernel: Kernel) -> Kernel:
    """For a job that is over sooner than its compiling would be."""
    # Words wrap, which is the point of the random stream, and machine code warns of no NaN either.
    return np.errstate(all="ignore")(kernel)


def shared(kernel: Kernel) -> Kernel:
    """For a kernel that reaches no user's code: compiled for each kind of arguments, at the price of a plain call."""
    if kernel not in _shared:
        import numba

        _shared[kernel] = interpreted(kernel) if numba.config.DISABLE_JIT else _cached_dispatcher(kernel)
    return _shared[kernel]


def is_loaded(kernel: Kernel) -> bool:
    """Whether this process has already waited for `shared(kernel)`."""
    return kernel in _shared


def warn_afresh() -> None:
    """A model's kernels share one warning. After this call, it is given once more."""
    _said.clear()


@contextlib.contextmanager
def watch_compiling(listener: Listener) -> Iterator[None]:
    """`listener` gets True when this process begins to compile, or to wait for another that does, and then False."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def _announce(begins: bool) -> None:
    for listener in _listeners:
        listener(begins)


@functools.cache
def _listen_to_numba() -> None:
    from numba.core import event

    class Announcer(event.Listener):
        depth = 0

        def on_start(self, _: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                _announce(True)

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if self.depth == 0:
                _announce(False)

    event.register("numba:compile", Announcer())


def _cached_dispatcher(function: Kernel) -> Any:
    import numba

    from mfcg.compiling.pipelines import KernelCompiler

    _listen_to_numba()
    dispatcher = numba.njit(
        function, error_model="numpy", nogil=True, no_cfunc_wrapper=True, pipeline_class=KernelCompiler, _nrt=False
    )
    with contextlib.suppress(RuntimeError):  # No folder is writable: compile in each process.
        dispatcher.enable_caching()
    return dispatcher


@_collector_at_rest()
def _compile(kernel: Kernel, kinds: Sequence[Any], key: str) -> Any:
    import numba

    from mfcg.compiling import bundles, cloning, extensions

    _teach_numba()
    scope = {"__name__": __name__, "_borrow": extensions.borrower(kinds), "_kernel": cloning.Cloner(key).clone(kernel)}
    entry = FunctionType(_entry.__code__, scope)
    entry.__qualname__ = f"{kernel.__name__}_{key}"
    dispatcher = _cached_dispatcher(entry)
    passed = [numba.int64 if isinstance(kind, bundles.BundleType) else kind for kind in kinds]
    with _taking_turns(dispatcher.stats.cache_path, key), warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        dispatcher.compile((numba.types.BaseTuple.from_types(passed),))
    return dispatcher


@contextlib.contextmanager
def _taking_turns(cache: str | None, key: str) -> Iterator[None]:
    """Workers that need the same kernel wait for the first, and then load its code. Without a lock, each compiles."""
    from filelock import FileLock, Timeout

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):
            if cache:
                lock = FileLock(Path(cache) / f"{key}.lock")
                try:
                    lock.acquire(timeout=0.2)
                except Timeout:
                    _announce(True)
                    try:
                        lock.acquire(timeout=60)
                    finally:
                        _announce(False)
                stack.callback(lock.release)
        yield


_kernel: Any = None
_borrow: Any = None


def _entry(*arguments: Any) -> Any:
    return _kernel(*_borrow(arguments))


@functools.cache
def _support_fingerprint() -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))).hexdigest()


@functools.cache
def _teach_numba() -> None:
    from mfcg.compiling import cloning, extensions

    extensions.teach_random(cloning.Cloner(code_fingerprint(random.Random)).clone)
    extensions.teach_pairs()


def _reason(error: Exception) -> str:
    lines = [line.strip() for line in re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines()]
    cause = next((line for line in lines if line and not line.startswith("Failed in")), type(error).__name__)
    place = next((line.rstrip(":") for line in lines if line.startswith('File "')), None)
    return f"{cause[:200]} ({place})" if place else cause[:200]
