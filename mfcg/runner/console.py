"""What is said while a sweep runs. Piped to a file, it is plain lines."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence

from mfcg.runner.stopping import cleaning_up
from mfcg.tracking.destination import redact

_said: set[str] = set()


def say(text: str = "") -> None:
    print(redact(text), flush=True)


def complain(text: str) -> None:
    print(redact(text), file=sys.stderr, flush=True)


def warn_once(message: object, *_: object) -> None:
    if str(message) not in _said:
        _said.add(str(message))
        complain(f"Warning: {message}")


def print_table(content: tuple[Sequence[str], Sequence[Sequence[str]]]) -> None:
    """A header and rows. No cell is ever cut."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    header, rows = content
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    widths = [
        max(len(line) for cell in column for line in cell.split("\n")) for column in zip(header, *rows, strict=True)
    ]
    roomy = sum(widths) + 2 * len(widths) <= console.width
    table = Table(box=box.SIMPLE_HEAD, padding=(0, int(roomy), 0, 0), pad_edge=False, show_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="right" if index else "left", overflow="fold", no_wrap=index > 0)
    for row in rows:
        table.add_row(*map(Text, row))
    console.width = max(console.width, sum(widths[1:]) + len(widths) + 13)
    console.print(table)


@contextlib.contextmanager
def progress(total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes the number of runs done."""
    if not sys.stdout.isatty():
        yield _progress_in_lines(total)
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    bar = Progress(BarColumn(), MofNCompleteColumn(), "runs,", TimeRemainingColumn(), "left", transient=True)
    with bar, cleaning_up(_restore_terminal):
        line = bar.add_task("", total=total)
        yield lambda done: bar.update(line, completed=done)


def _restore_terminal() -> None:
    os.write(1, b"\r\x1b[2K\x1b[?25h")


def _progress_in_lines(total: int) -> Callable[[int], None]:
    started, tenths = time.monotonic(), 0

    def report(done: int) -> None:
        nonlocal tenths
        if 10 * done // total > tenths:
            tenths = 10 * done // total
            say(f"{done}/{total} runs, about {(time.monotonic() - started) * (total - done) / done:.0f} s left")

    return report
