"""Sends each configuration to its own job's store and launcher, and tells its callbacks."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from mfcg.config.configuration import Configuration
from mfcg.config.job import Job
from mfcg.errors import InputError, MfcgError
from mfcg.runner.callbacks import Listeners, Returned
from mfcg.runner.launcher import Launcher, launcher_for
from mfcg.runner.stopping import cleaning_up
from mfcg.runner.sweep import Swept, sweep
from mfcg.tracking import spool
from mfcg.tracking.destination import Destination
from mfcg.tracking.store import Store

MAX_RUNS = 1_000_000


@contextlib.contextmanager
def dispatching(configurations: Sequence[Configuration], *, multirun: bool) -> Iterator["Dispatcher"]:
    """For sweeps of these configurations, or of others with their launchers and callbacks. It first checks those."""
    count = sum(len(configuration.seeds) for configuration in configurations)
    if count > MAX_RUNS:
        raise InputError(f"The sweep has {count:,} runs; the limit is {MAX_RUNS:,}. Lower seeds.count.")
    with contextlib.ExitStack() as stack:
        yield Dispatcher([each.job for each in configurations], multirun or len(configurations) > 1, stack)


class Dispatcher:
    def __init__(self, jobs: Sequence[Job], multirun: bool, stack: contextlib.ExitStack) -> None:
        self._stores: dict[Destination, Store] = {}
        # As in Hydra, these settings are resolved once, and not for each job.
        self._launchers = {node: launcher_for(job) for node, job in _first_with_each("launcher", jobs).items()}
        self._listeners = {
            node: Listeners(job, multirun)
            for node, job in _first_with_each("callbacks", jobs).items()
            if job.composed.settings["callbacks"]
        }
        for listeners in self._listeners.values():
            listeners.command_starts()
            stack.callback(listeners.command_ends)
        # The workers stop before their scratch folders go.
        stack.enter_context(cleaning_up(self._clear_scratch))
        for launcher in self._launchers.values():
            stack.enter_context(cleaning_up(launcher.stop))

    def sweep(
        self,
        configurations: Sequence[Configuration],
        *,
        force: bool = False,
        quiet: bool = False,
        experiment: str | None = None,
        meanwhile: Callable[[Swept], None] | None = None,
    ) -> Swept:
        """`experiment` takes the place of each job's tracking.experiment.

        `meanwhile` gets what came of each configuration, while the others go on.
        """
        batches: dict[tuple[Destination, Launcher], list[Configuration]] = defaultdict(list)
        for each in configurations:
            place = replace(each.job.destination, experiment=experiment) if experiment else each.job.destination
            batches[place, self._launchers[_node("launcher", each.job)]].append(each)
        for place, _ in batches:
            self._stores[place] = self._stores.get(place) or Store(place, create=True)

        parts = []
        for (place, launcher), batch in batches.items():
            watched = {each: found for each in batch if (found := self._listeners.get(_node("callbacks", each.job)))}
            for each, listeners in watched.items():
                listeners.job_starts(each.job)
            when_done = {
                each: partial(_job_ends, watched.get(each), meanwhile, each.job)
                for each in (batch if meanwhile else watched)
            }
            parts.append(sweep(self._stores[place], launcher, batch, force=force, quiet=quiet, when_done=when_done))
        return Swept(
            {identity: group for part in parts for identity, group in part.groups.items()},
            [failure for part in parts for failure in part.failures],
            list(dict.fromkeys(place for place, _ in batches)),
        )

    def _clear_scratch(self) -> None:
        for place in self._stores:
            spool.clear_scratch(place.spool)


def _node(name: str, job: Job) -> str:
    return repr(job.composed.settings[name])


def _first_with_each(name: str, jobs: Sequence[Job]) -> dict[str, Job]:
    found: dict[str, Job] = {}
    for job in jobs:
        found.setdefault(_node(name, job), job)
    return found


def _job_ends(listeners: Listeners | None, then: Callable[[Swept], None] | None, job: Job, swept: Swept) -> None:
    if listeners:
        listeners.job_ends(job, _returned(swept))
    if then:
        then(swept)


def _returned(swept: Swept) -> Returned:
    if swept.failures:
        return MfcgError(swept.failures[0].cause)
    (group,) = swept.groups.values()
    return {name: float(group.metric(name).mean()) for name in group.runs[0].metrics if group.has(name)}
