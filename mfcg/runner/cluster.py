"""Runs tasks as a Slurm job array, through submitit. Jobs write to the spool, never to the store."""

import itertools
import logging
import shutil
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mfcg.errors import InputError, MfcgError
from mfcg.runner.local import ONE_THREAD
from mfcg.runner.work import Task, perform_all, record_failure

_COMMON_KEYS = (
    "timeout_min",
    "cpus_per_task",
    "gpus_per_node",
    "tasks_per_node",
    "mem_gb",
    "nodes",
    "stderr_to_stdout",
)
_NOT_PASSED_ON = ("_target_", "submitit_folder", "name", "max_num_timeout")
# Slurm's default MaxArraySize.
_MAX_ARRAY = 1000
# A shared file system may show a job's files this long after the job has gone.
_FILE_DELAY = 10.0


class ClusterLauncher:
    def __init__(self, settings: Mapping[str, Any], folder: Path, cores: int) -> None:
        import submitit

        self._slurm = settings["_target_"].endswith("SlurmLauncher")
        if self._slurm and not shutil.which("sbatch"):
            raise InputError("hydra/launcher=submitit_slurm needs sbatch; run it on a cluster's login node.")
        logging.getLogger("submitit").setLevel(logging.CRITICAL)
        # submitit's local executor starts every job at once.
        self._max_jobs = _MAX_ARRAY if self._slurm else cores
        self._jobs: list[Any] = []
        logs = settings["submitit_folder"]
        self._logs = str(folder / "slurm") if "${" in logs else logs
        if "%" in str(folder) and "${" in logs:
            raise InputError(
                f"Slurm cannot write logs under {folder}, which has a %; set hydra.launcher.submitit_folder."
            )
        self._executor = submitit.AutoExecutor(self._logs, "slurm" if self._slurm else "local")
        passed = {k: v for k, v in settings.items() if v is not None and k not in _NOT_PASSED_ON}
        if self._slurm:
            passed["setup"] = [*(f"export {k}={v}" for k, v in ONE_THREAD.items()), *passed.get("setup", [])]
        self._executor.update_parameters(
            name="mfcg" if "${" in settings["name"] else settings["name"],
            **{key if key in _COMMON_KEYS else f"slurm_{key}": value for key, value in passed.items()},
        )

    def run(self, tasks: Sequence[Task]) -> Iterator[Sequence[Task]]:
        """One job a configuration. Yields the tasks of the jobs that have ended since it last did."""
        from submitit.core.utils import FailedJobError

        alike = [list(group) for _, group in itertools.groupby(tasks, lambda task: task.configuration.identity)]
        count = min(len(alike), self._max_jobs)
        bundles = [[task for group in alike[start::count] for task in group] for start in range(count)]
        try:
            self._jobs = self._executor.map_array(perform_all, bundles)
        except FailedJobError as error:
            raise MfcgError("Slurm refused the sweep, for the reason above; check the hydra.launcher keys.") from error
        open_jobs, last_seen = dict(zip(self._jobs, bundles, strict=True)), dict.fromkeys(self._jobs, time.time())
        while open_jobs:
            time.sleep(2)
            last_seen |= dict.fromkeys(self._alive(), time.time())
            ended: list[Task] = []
            for job in list(open_jobs):
                if job.paths.result_pickle.exists() or last_seen[job] < time.time() - _FILE_DELAY:
                    ended += self._close(job, open_jobs.pop(job))
            self._jobs = list(open_jobs)
            yield ended

    def stop(self) -> None:
        if self._slurm and self._jobs:
            subprocess.run(["scancel", self._array], capture_output=True, check=False)
        elif not self._slurm:
            for job in self._jobs:
                job.cancel()

    @property
    def _array(self) -> str:
        return self._jobs[0].job_id.partition("_")[0]

    def _alive(self) -> list[Any]:
        """From squeue: submitit asks sacct, which a cluster without accounting lacks."""
        if not self._slurm:
            return [job for job in self._jobs if not job.done()]
        answer = subprocess.run(
            ["squeue", "-hr", "-o", "%i", "-j", self._array], capture_output=True, text=True, check=False
        )
        if answer.returncode and "Invalid job id" not in answer.stderr:
            return self._jobs
        return [job for job in self._jobs if job.job_id in answer.stdout.split()]

    def _close(self, job: Any, tasks: Sequence[Task]) -> Sequence[Task]:
        """The store drops a failure for a seed that had finished before its job died."""
        from submitit.core.utils import pickle_load

        if not job.paths.result_pickle.exists() or pickle_load(job.paths.result_pickle)[0] != "success":
            for task in tasks:
                record_failure(task, f"Job {job.job_id} ended early; see {job.paths.stderr}.")
        return tasks
