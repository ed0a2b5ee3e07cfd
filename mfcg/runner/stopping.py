"""Ctrl-C and SIGTERM: stop the other processes, say one line, and leave at once.

Nothing needs unwinding, since the store and the spool are built to survive `kill -9`. An exception would be
slower, and libraries swallow it.
"""

import contextlib
import os
import signal
from collections.abc import Callable, Iterator

_cleanups: list[Callable[[], None]] = []
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def exit_on_signals(message: str) -> None:
    def leave(number: int, frame: object) -> None:
        for each in _SIGNALS:
            signal.signal(each, signal.SIG_IGN)
        for cleanup in reversed(_cleanups):
            with contextlib.suppress(Exception):
                cleanup()
        with contextlib.suppress(OSError):
            os.write(2, f"{message}\n".encode())
        os._exit(128 + number)

    for number in _SIGNALS:
        signal.signal(number, leave)


@contextlib.contextmanager
def cleaning_up(cleanup: Callable[[], None]) -> Iterator[None]:
    """Calls `cleanup` at the end of the block, or on a signal within it."""
    _cleanups.append(cleanup)
    try:
        yield
    finally:
        cleanup()
        _cleanups.remove(cleanup)
