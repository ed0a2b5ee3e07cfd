"""Runs tasks on this machine, in joblib's worker processes.

Each worker has an executor to itself. In a shared one, a worker that dies takes all the others with it, and
nothing says which task was to blame.
"""

import os
import queue
import signal
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend import resource_tracker

from mfcg.runner.startup import relax_collector
from mfcg.runner.work import Task, perform, record_failure

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_ATTEMPTS = 2


class LocalLauncher:
    def __init__(self, workers: int) -> None:
        self._executors: list[Any] = [None] * workers
        self._starting = threading.Lock()
        self._stopped = False

    def run(self, tasks: Sequence[Task]) -> Iterator[Sequence[Task]]:
        """Yields the tasks that have ended since it last did, at least once a second."""
        _start_quiet_trackers()
        to_do: queue.SimpleQueue[Task] = queue.SimpleQueue()
        ended: queue.SimpleQueue[Task | Exception] = queue.SimpleQueue()
        for task in tasks:
            to_do.put(task)
        for slot in range(min(len(tasks), len(self._executors))):
            threading.Thread(target=self._serve, args=(slot, to_do, ended), daemon=True).start()
        left = len(tasks)
        while left:
            try:
                news = ended.get(timeout=0.5)
            except queue.Empty:
                yield []
                continue
            if isinstance(news, Exception):
                raise news
            left -= 1
            yield [news]

    def stop(self) -> None:
        with self._starting:
            self._stopped = True
        for executor in filter(None, self._executors):
            executor.shutdown(kill_workers=True)

    def _serve(self, slot: int, to_do: "queue.SimpleQueue[Task]", ended: "queue.SimpleQueue[Task | Exception]") -> None:
        if hasattr(signal, "pthread_sigmask"):
            # Workers inherit this, so a terminal's Ctrl-C is the parent's alone to answer.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            while not self._stopped:
                task = to_do.get_nowait()
                self._attempt(slot, task)
                ended.put(task)
        except queue.Empty:
            return
        except Exception as error:
            ended.put(error)

    def _attempt(self, slot: int, task: Task) -> None:
        for _ in range(_ATTEMPTS):
            try:
                with self._starting:
                    if self._stopped:
                        return
                    self._executors[slot] = self._executors[slot] or ProcessPoolExecutor(
                        1, initializer=_set_up_worker, initargs=(os.getpid(),), env=ONE_THREAD
                    )
                    future = self._executors[slot].submit(perform, task)
                future.result()
                return
            except BrokenProcessPool as error:
                self._executors[slot] = None
                details = str(error)
        if not self._stopped:
            cause = "Its worker died, twice. Look for a model that crashes, or for a lack of memory."
            record_failure(task, cause, details)


def _set_up_worker(parent: int) -> None:
    """It ends when its parent does, however that ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    relax_collector()


def _start_quiet_trackers() -> None:
    """After a kill they remove the workers' semaphores, and would tell the user about it."""
    import multiprocessing.resource_tracker

    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    before = os.environ.get("PYTHONWARNINGS")
    os.environ["PYTHONWARNINGS"] = "ignore"
    resource_tracker.ensure_running()
    if os.name == "posix":
        multiprocessing.resource_tracker.ensure_running()
    del os.environ["PYTHONWARNINGS"]
    if before is not None:
        os.environ["PYTHONWARNINGS"] = before
