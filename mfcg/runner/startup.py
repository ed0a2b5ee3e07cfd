"""Keeps the garbage collector from walking, again and again, the objects that imports make."""

import atexit
import gc


def relax_collector() -> None:
    gc.set_threshold(100_000, 5, 5)
    atexit.register(gc.freeze)
