"""The SQLite file behind a store: creating it safely, checking it, following a move, and reading it."""

import contextlib
import json
import math
import os
import re
import shlex
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mfcg.errors import InputError, MfcgError
from mfcg.tracking.client import connect
from mfcg.tracking.logged import OUR_EXPERIMENT, Experiment, LoggedRun, Point

_PLAIN_NAME = re.compile(r"\w[\w.]{,249}")
_NOT_A_STORE = (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def sqlite_uri(path: Path, like: str = "sqlite://") -> str:
    """With the driver and the options of `like`."""
    from sqlalchemy import make_url

    return make_url(like).set(database=str(path)).render_as_string()


def sqlite_path(uri: str) -> Path | None:
    """Absolute, so that it names one file whatever the working folder is later."""
    if not uri.startswith("sqlite"):
        return None
    from sqlalchemy import make_url

    url = make_url(uri)
    if url.host or url.database in (None, "", ":memory:"):
        raise InputError(f"tracking.uri={uri} names no file; write sqlite:///my.db, or sqlite:////folder/my.db.")
    return Path(str(url.database)).resolve()


def create_database(path: Path) -> None:
    """Under a temporary name: a migration that is cut short leaves a file that never opens. Hold the lock."""
    path.parent.mkdir(parents=True, exist_ok=True)
    for leftover in path.parent.glob(".new-*.db*"):
        leftover.unlink()
    draft = path.with_name(f".new-{os.getpid()}.db")
    with _drafting():
        connect(sqlite_uri(draft)).search_experiments()
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    draft.replace(path)


@contextlib.contextmanager
def _drafting() -> Iterator[None]:
    """Databases that are opened meanwhile skip syncing, and are closed at the end.

    A draft need not survive a power cut, and its hundreds of commits would each wait for the disk.
    MLflow keeps its connections for ever, and Windows cannot rename a file that is open.
    """
    from sqlalchemy import Engine, event

    engines = set()

    def relax(connection: Any, record: Any) -> None:
        connection.execute("PRAGMA synchronous = OFF")

    def remember(connection: Any) -> None:
        engines.add(connection.engine)

    event.listen(Engine, "connect", relax)
    event.listen(Engine, "engine_connect", remember)
    try:
        yield
    finally:
        event.remove(Engine, "connect", relax)
        event.remove(Engine, "engine_connect", remember)
        for engine in engines:
            engine.dispose()


def check_database(path: Path) -> None:
    """Before MLflow opens it, since MLflow may start to migrate a file that it then refuses."""
    try:
        with _opened(path) as database:
            (found,) = database.execute("SELECT version_num FROM alembic_version").fetchone()
    except (sqlite3.DatabaseError, TypeError) as error:
        # The low byte is the kind of fault. Others, such as a lock or a failing disk, may pass.
        if isinstance(error, sqlite3.DatabaseError) and error.sqlite_errorcode & 0xFF not in _NOT_A_STORE:
            raise
        raise MfcgError(
            f"{path} is damaged, or is not an MLflow store ({error}). Restore it, or choose another tracking.root."
        ) from error

    # A schema is named by its own migration and by the next one, if there is one. Loading them takes a second.
    mentions = sum(f'"{found}"' in file.read_text(encoding="utf-8").replace("'", '"') for file in _migrations())
    if mentions == 0:
        raise MfcgError(
            f"{path} was written by a newer MLflow than {version('mlflow')} (schema {found}). "
            "Run `pip install --upgrade mlflow`, or choose another tracking.root."
        )
    if mentions > 1:
        raise MfcgError(
            f"{path} was written by an older MLflow than {version('mlflow')} (schema {found}). "
            f"Keep a copy of it, then run: mlflow db upgrade {shlex.quote(sqlite_uri(path))}"
        )


def _migrations() -> Iterator[Path]:
    package = find_spec("mlflow")
    if package is None or package.origin is None:
        raise MfcgError("MLflow is not installed; run `pip install mlflow`.")
    return Path(package.origin).parent.glob("store/db_migrations/versions/*.py")


def artifact_root(folder: Path) -> str:
    return (folder / "artifacts").as_uri()


def follow_move(path: Path) -> None:
    """MLflow stores artifact paths whole, so after a move or a copy they name the old place."""
    here = artifact_root(path.parent)
    with _opened(path) as database, database:
        moved = database.execute(
            "SELECT experiment_id FROM experiments JOIN experiment_tags USING (experiment_id) "
            "WHERE key = ? AND artifact_location != ? AND artifact_location LIKE 'file:%'",
            (OUR_EXPERIMENT, here),
        ).fetchall()
        for (experiment,) in moved:
            database.execute(
                "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' WHERE experiment_id = ?",
                (here, experiment),
            )
            database.execute("UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (here, experiment))


def has_plain_names(params: Iterable[str], points: Iterable[Point]) -> bool:
    """Whether MLflow is sure to take them all. If not, it must be asked."""
    return all(map(_PLAIN_NAME.fullmatch, {*params, *(point.name for point in points)}))


def add_values(path: Path, run: str, params: Mapping[str, str], points: Sequence[Point]) -> None:
    """The rows that MLflow's `log_batch` writes, for a run that has none. It takes ten times as long over them."""
    latest = {point.name: point for point in points}.values()
    with _opened(path) as database, database:
        database.executemany(
            "INSERT INTO params (key, value, run_uuid) VALUES (?, ?, ?)", [(*param, run) for param in params.items()]
        )
        for table, rows in (("metrics", points), ("latest_metrics", latest)):
            database.executemany(
                f"INSERT INTO {table} (key, value, timestamp, step, run_uuid, is_nan) VALUES (?, ?, ?, ?, ?, 0)",
                [(*point, run) for point in rows],
            )


class FileReader:
    """Reads MLflow's tables in milliseconds, where its import alone takes seconds. An absent file holds nothing."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def experiment(self, name: str) -> Experiment | None:
        return next((found for found in self._experiments() if found.name == name), None)

    def our_experiments(self) -> list[str]:
        return [found.name for found in self._experiments() if found.ours and not found.deleted]

    def runs(self, experiment: str, tag: str, values: Collection[str] | None) -> list[LoggedRun]:
        chosen = (
            "SELECT run_uuid FROM tags WHERE key = :tag "
            "AND (:values IS NULL OR value IN (SELECT value FROM json_each(:values)))"
        )
        given = {"experiment": experiment, "tag": tag, "values": None if values is None else json.dumps(list(values))}
        with _opened(self._path) as database:

            def rows(table: str, columns: str, more: str = "") -> sqlite3.Cursor:
                statement = f"SELECT run_uuid, {columns} FROM {table} WHERE run_uuid IN ({chosen}) {more}"
                return database.execute(statement, given)

            # One view of the four tables, though a sweep may be writing.
            database.execute("BEGIN")
            newest_first = "AND experiment_id = :experiment ORDER BY start_time DESC, run_uuid"
            found = {
                run: LoggedRun(run, name, status, stage == "deleted", {}, {}, {})
                for run, name, status, stage in rows("runs", "name, status, lifecycle_stage", newest_first)
            }
            for table in ("params", "tags"):
                for run, key, value in rows(table, "key, value"):
                    if run in found:
                        getattr(found[run], table)[key] = value
            for run, key, value, is_nan in rows("latest_metrics", "key, value, is_nan"):
                if run in found:
                    found[run].metrics[key] = math.nan if is_nan else value
        return list(found.values())

    def _experiments(self) -> list[Experiment]:
        if not self._path.exists():
            return []
        with _opened(self._path) as database:
            rows = database.execute(
                "SELECT experiment_id, name, artifact_location, lifecycle_stage, "
                "experiment_id IN (SELECT experiment_id FROM experiment_tags WHERE key = ?) FROM experiments",
                (OUR_EXPERIMENT,),
            )
            return [
                Experiment(str(number), name, place, stage == "deleted", bool(ours))
                for number, name, place, stage, ours in rows
            ]


def _opened(path: Path) -> contextlib.closing[sqlite3.Connection]:
    return contextlib.closing(sqlite3.connect(path, timeout=60))
