"""The SQLite file behind a local store: creating it safely, checking it, and following a move."""

import contextlib
import logging
import os
import shlex
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mfcg.errors import MfcgError
from mfcg.tracking.destination import redact

QUIET_MLFLOW = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
OUR_EXPERIMENT = "mfcg.experiment"


def connect(uri: str) -> Any:
    """An MlflowClient that calls no other host, and leaves waiting and reporting to its caller."""
    os.environ.update(
        QUIET_MLFLOW, MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT="true", MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR="false"
    )
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
    from mlflow import MlflowClient

    # Their messages quote URIs whole.
    for name in ("mlflow", "urllib3", "alembic"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return MlflowClient(uri)
    except ModuleNotFoundError as error:
        raise MfcgError(f"tracking.uri={redact(uri)} needs the module {error.name}; install it.") from None


def sqlite_uri(path: Path) -> str:
    from sqlalchemy import URL

    return URL.create("sqlite", database=str(path)).render_as_string()


def sqlite_path(uri: str) -> Path | None:
    from sqlalchemy import make_url

    name = make_url(uri).database if uri.startswith("sqlite") else None
    return Path(name) if name else None


def create_database(path: Path) -> None:
    """Under a temporary name: a migration that is cut short leaves a file that never opens. Hold the lock."""
    path.parent.mkdir(parents=True, exist_ok=True)
    for leftover in path.parent.glob(".new-*.db*"):
        leftover.unlink()
    draft = path.with_name(f".new-{os.getpid()}.db")
    with _without_syncing():
        connect(sqlite_uri(draft)).search_experiments()
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    draft.replace(path)


@contextlib.contextmanager
def _without_syncing() -> Iterator[None]:
    """A draft need not survive a power cut, and its hundreds of commits would each wait for the disk."""
    from sqlalchemy import Engine, event

    def relax(connection: Any, record: Any) -> None:
        connection.execute("PRAGMA synchronous = OFF")

    event.listen(Engine, "connect", relax)
    try:
        yield
    finally:
        event.remove(Engine, "connect", relax)


def check_database(path: Path) -> None:
    """Before MLflow opens it, since MLflow may start to migrate a file that it then refuses."""
    try:
        with _opened(path) as database:
            (found,) = database.execute("SELECT version_num FROM alembic_version").fetchone()
    except (sqlite3.DatabaseError, TypeError) as error:
        if any(cause in str(error) for cause in ("locked", "unable to open", "readonly", "disk I/O")):
            raise
        raise MfcgError(
            f"{path} is damaged, or is not an MLflow store ({error}). Restore it, or choose another tracking.root."
        ) from error

    os.environ.update(QUIET_MLFLOW)
    import mlflow

    # A schema is named by its own migration and by the next one, if there is one. Loading them takes a second.
    migrations = Path(mlflow.__file__).parent.glob("store/db_migrations/versions/*.py")
    mentions = sum(f'"{found}"' in file.read_text(encoding="utf-8").replace("'", '"') for file in migrations)
    if mentions == 0:
        raise MfcgError(
            f"{path} was written by a newer MLflow than {mlflow.__version__} (schema {found}). "
            "Run `pip install --upgrade mlflow`, or choose another tracking.root."
        )
    if mentions > 1:
        raise MfcgError(
            f"{path} was written by an older MLflow than {mlflow.__version__} (schema {found}). "
            f"Keep a copy of it, then run: mlflow db upgrade {shlex.quote(sqlite_uri(path))}"
        )


def artifact_root(folder: Path) -> str:
    return (folder / "artifacts").as_uri()


def follow_move(path: Path) -> None:
    """MLflow stores artifact paths whole, so after a move or a copy they name the old place."""
    here = artifact_root(path.parent)
    with _opened(path) as database, database:
        moved = database.execute(
            "SELECT experiment_id FROM experiments JOIN experiment_tags USING (experiment_id) "
            "WHERE key = ? AND artifact_location != ?",
            (OUR_EXPERIMENT, here),
        ).fetchall()
        for (experiment,) in moved:
            database.execute(
                "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' WHERE experiment_id = ?",
                (here, experiment),
            )
            database.execute("UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (here, experiment))


def _opened(path: Path) -> contextlib.closing[sqlite3.Connection]:
    return contextlib.closing(sqlite3.connect(path, timeout=60))
