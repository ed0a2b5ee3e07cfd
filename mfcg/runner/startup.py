"""A fifth of a short command's time would go to the garbage collector, walking objects that imports made."""

import atexit
import gc


def relax_collector() -> None:
    gc.set_threshold(100_000, 5, 5)
    atexit.register(gc.freeze)
