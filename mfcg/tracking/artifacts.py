"""A run's files: where they go, and whether one that is not found is lost or only out of this machine's sight."""

import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from mfcg.errors import InputError, MfcgError
from mfcg.tracking.database import artifact_root
from mfcg.tracking.destination import Destination, redact
from mfcg.tracking.logged import Experiment
from mfcg.tracking.result_file import FILE_NAME, Arrays, DamagedResult, LazyArrays
from mfcg.tracking.runs import Run
from mfcg.tracking.spool import checksum

# MLflow's column for a run's folder holds 200 characters, and /<the run's id>/artifacts takes 43 of them.
_LONGEST_LOCATION = 157


def location_for(destination: Destination) -> str | None:
    """Of a new experiment. An MLflow server chooses its own."""
    server, location = destination.server or "sqlite://", artifact_root(destination.folder)
    if server.startswith("http"):
        return None
    if len(location) > _LONGEST_LOCATION and not server.startswith("sqlite"):
        raise InputError(
            f"tracking.root={destination.root} is too long for this database: {location} has {len(location)} "
            f"characters, and the limit is {_LONGEST_LOCATION}. Choose a shorter one."
        )
    return location


def require_usable(experiment: Experiment, destination: Destination, in_use: Callable[[], bool]) -> None:
    """In a shared store, MLflow would make an absent folder anew, and part the experiment's files between machines."""
    address = urlsplit(experiment.artifact_location)
    if address.scheme not in ("", "file"):
        return
    folder = Path(url2pathname(address.path))
    kept = f"The experiment {experiment.name!r} at {destination} keeps its artifacts in {folder}"
    if not os.path.isdir(folder) and in_use():
        raise MfcgError(
            f"{kept}, which this machine cannot see. Nothing was changed. Mount that folder, use an MLflow server "
            "that serves artifacts, or choose another tracking.experiment."
        )
    if not os.access(next(filter(os.path.exists, (folder, *folder.parents)), folder), os.W_OK):
        raise MfcgError(f"{kept}, where you cannot write. Change that, or choose another tracking.experiment.")


def local_file(root: Path, run: Run) -> Path:
    return _local_folder(root, run.id) / FILE_NAME


def _local_folder(root: Path, run_id: str) -> Path:
    return root / "artifacts" / run_id / "artifacts"


def write_local(root: Path, run_id: str, files: Path) -> None:
    """MLflow would first read the whole run back, to learn this folder."""
    (folder := _local_folder(root, run_id)).mkdir(parents=True, exist_ok=True)
    for file in files.iterdir():
        shutil.copyfile(file, folder / file.name)


def read_local(root: Path, run: Run) -> Arrays:
    if (link := root / "artifacts").is_symlink() and not link.exists():
        raise MfcgError(f"{link} leads to {link.readlink()}, which this machine cannot see; mount it.")
    return _verified(local_file(root, run), run)


def read_shared(client: Any, run: Run) -> Arrays:
    # MLflow lists an absent folder as empty. Every run has several files, so a loss of one leaves the others.
    if not (names := [file.path for file in client.list_artifacts(run.id)]):
        raise MfcgError(
            f"Run {run.name} keeps its artifacts in {redact(client.get_run(run.id).info.artifact_uri)}, which this "
            "machine cannot see. Mount that folder, or use an MLflow server that serves artifacts. "
            "If they are lost for good, --force computes the run again."
        )
    with tempfile.TemporaryDirectory() as folder:
        if FILE_NAME in names:
            client.download_artifacts(run.id, FILE_NAME, folder)
        return _verified(Path(folder) / FILE_NAME, run)


def _verified(path: Path, run: Run) -> Arrays:
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise DamagedResult(f"The {FILE_NAME} of run {run.name} is missing.") from None
    except OSError as error:
        raise MfcgError(f"{path} cannot be read ({error.strerror}); check its permissions and its disk.") from None
    if checksum(content) != run.tags.get("checksum"):
        raise DamagedResult(f"The {FILE_NAME} of run {run.name} is damaged.")
    return LazyArrays(content)
