"""How far a sweep has come: a bar in a terminal, and plain lines in a file."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator

from mfcg.runner import console
from mfcg.runner.stopping import cleaning_up

Show = Callable[[int, float | None], None]
"""Takes the number of runs done, and the share of the workers that are compiling; None before any has started."""

# A worker's first run also loads libraries. In a run that takes longer than this, that hardly shows.
_LONG_RUN = 30.0
_TICK = 0.5


class Estimate:
    """Of the seconds left, from the time that workers have spent on runs: not on starting, nor on compiling."""

    def __init__(self, total: int, workers: int) -> None:
        self.total, self._workers = total, workers
        self._worked, self._last = 0.0, time.monotonic()
        self._warm: tuple[float, int] | None = None
        """the seconds worked, and the runs done, when every worker had done one"""

    def seconds_left(self, done: int, compiling: float | None) -> float | None:
        now = time.monotonic()
        self._worked += 0.0 if compiling is None else (now - self._last) * max(0.0, 1 - compiling)
        self._last = now
        if done == self.total:
            return 0.0
        if done < self._workers:
            return None
        seconds, runs = self._warm = self._warm or (self._worked, done)
        if done >= runs + self._workers:
            return (self._worked - seconds) * (self.total - done) / (done - runs)
        return self._worked * (self.total - done) / done if seconds > _LONG_RUN else None


@contextlib.contextmanager
def showing_progress(total: int, workers: int, *, quiet: bool) -> Iterator[Show]:
    # A notebook gives a command a terminal, but cannot move its cursor.
    redraws = sys.stdout.isatty() and os.environ.get("TERM") != "dumb" and "JPY_PARENT_PID" not in os.environ
    if quiet:
        yield lambda done, compiling: None
    elif redraws:
        yield from _as_a_bar(Estimate(total, workers))
    else:
        yield _as_lines(Estimate(total, workers))


@contextlib.contextmanager
def kept_up(show: Show, look: Callable[[], tuple[int, float | None]]) -> Iterator[Callable[[], None]]:
    """Shows what `look` finds, at each call and twice a second. Loading MLflow or drawing keeps the caller away."""
    turn, ended, most = threading.Lock(), threading.Event(), 0

    def update() -> None:
        nonlocal most
        with turn:
            done, compiling = look()
            # A result that is being logged is for a moment neither waiting nor counted.
            show(most := max(most, done), compiling)

    def tick() -> None:
        # The caller meets the same fault, and reports it.
        with contextlib.suppress(OSError):
            while not ended.wait(_TICK):
                update()

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield update
    finally:
        ended.set()
        ticker.join()


def _as_a_bar(estimate: Estimate) -> Iterator[Show]:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress

    bar = Progress(BarColumn(), MofNCompleteColumn(), "{task.description}", transient=True)

    def show(done: int, compiling: float | None) -> None:
        bar.update(line, completed=done, description=_described(estimate.seconds_left(done, compiling), compiling))

    with bar, cleaning_up(_restore_terminal):
        line = bar.add_task("runs", total=estimate.total)
        yield show


def _as_lines(estimate: Estimate) -> Show:
    """One for each tenth of the runs, and one when compiling first begins."""
    tenths, has_compiled = 0, False

    def show(done: int, compiling: float | None) -> None:
        nonlocal tenths, has_compiled
        left = estimate.seconds_left(done, compiling)
        if 10 * done // estimate.total > tenths or (compiling and not has_compiled):
            tenths, has_compiled = 10 * done // estimate.total, has_compiled or bool(compiling)
            console.say(f"{done}/{estimate.total} {_described(left, compiling)}")

    return show


def _described(seconds_left: float | None, compiling: float | None) -> str:
    left = "" if seconds_left is None else f", about {seconds_left:.0f} s left"
    return f"runs{left}{', compiling' if compiling else ''}"


def _restore_terminal() -> None:
    os.write(1, b"\r\x1b[2K\x1b[?25h")
