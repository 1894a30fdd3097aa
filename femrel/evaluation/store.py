"""The SQLite file of finished solves. docs/long-runs.md describes its format."""

from __future__ import annotations

import json
import os
import sqlite3
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from femrel.errors import InputError

FORMAT = 1
_APPLICATION = int.from_bytes(b"FREL")
_SCHEMA = f"""
BEGIN;
CREATE TABLE models (
    id INTEGER PRIMARY KEY, fingerprint TEXT NOT NULL, origin TEXT NOT NULL, files TEXT NOT NULL
);
CREATE TABLE solves (
    model INTEGER NOT NULL, key BLOB NOT NULL, kind TEXT NOT NULL, inputs BLOB NOT NULL,
    outputs BLOB NOT NULL, failure TEXT NOT NULL, tries INTEGER NOT NULL, seconds REAL NOT NULL,
    checksum INTEGER NOT NULL, UNIQUE (model, key)
);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_PUT = "INSERT OR REPLACE INTO solves VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
_SECONDS_TO_WAIT_FOR_LOCK = 1.0
_SECONDS_BETWEEN_SYNCS = 0.5
_MOST_UNREADABLE_IN_A_ROW = 100_000


class Row(NamedTuple):
    """One entry. ``inputs`` and ``outputs`` are packed arrays."""

    model: int
    key: bytes
    kind: str
    """solve, block (of many solves), crashed, undefined, or derived (from a solve)."""
    inputs: bytes
    outputs: bytes
    failure: str = ""
    tries: int = 1
    seconds: float = 0.0
    """The time of its solve, or of all those in a block."""

    @property
    def checksum(self) -> int:
        """SQLite checks its own structure, but not what it holds."""
        label = f"{self.model} {self.kind} {self.failure}".encode()
        return zlib.crc32(self.outputs, zlib.crc32(self.inputs, zlib.crc32(label + self.key)))


class Store:
    """An open store, which no other run can open meanwhile. The lock ends with the process."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.spoilt = 0
        """The rows met so far that failed their checksum, and were passed over."""
        self._synced, self._syncing, self._at_risk = time.monotonic(), True, 0.0
        if self.path.is_dir():
            raise InputError(f"{path}: this is a folder; a store is a file, such as solves.sqlite.")
        with suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._explaining():
            self._db = sqlite3.connect(self.path, _SECONDS_TO_WAIT_FOR_LOCK, isolation_level=None)
            try:
                self._prepare()
            except BaseException:
                self._db.close()
                raise

    def close(self) -> None:
        """Fold the log into the file. On a full disk the log stays, and is read next time."""
        self._db.close()

    def models(self, fingerprint: str) -> list[tuple[int, str, dict[str, str]]]:
        """The number, origin and files of each model with that fingerprint, the newest first."""
        query = "SELECT id, origin, files FROM models WHERE fingerprint = ? ORDER BY id DESC"
        with self._explaining():
            found = self._db.execute(query, (fingerprint,)).fetchall()
            return [(number, origin, {**json.loads(files)}) for number, origin, files in found]

    def put_model(
        self, number: int | None, fingerprint: str, origin: str, files: dict[str, str]
    ) -> int:
        """Add a model, or bring one up to date, and give its number."""
        values = (number, fingerprint, origin, json.dumps(files))
        with self._explaining():
            cursor = self._db.execute("INSERT OR REPLACE INTO models VALUES (?, ?, ?, ?)", values)
        return cursor.lastrowid or 0

    def get(self, model: int, key: bytes) -> Row | None:
        """The row under that key, if there is a sound one."""
        with self._explaining():
            query = "SELECT * FROM solves WHERE model = ? AND key = ?"
            found = self._db.execute(query, (model, key)).fetchone()
        row = found and self._checked(found)
        return row if row and row[:2] == (model, key) else None

    def has_blocks(self, model: int) -> bool:
        """Whether it is worth working out the key of a block."""
        query = "SELECT 1 FROM solves WHERE model = ? AND kind = 'block' LIMIT 1"
        with self._explaining():
            return bool(self._db.execute(query, (model,)).fetchone())

    def rows(self) -> Iterator[Row]:
        """Every sound row, in the order of writing."""
        with self._explaining():
            found = self._db.execute("SELECT * FROM solves ORDER BY rowid")
            yield from filter(None, map(self._checked, found))

    def put(self, rows: Sequence[Row]) -> None:
        """Write rows, all or none. Once this returns, killing the process cannot lose them."""
        entries = [(*row, row.checksum) for row in rows]
        # Only a power cut needs them on the disk itself, and waiting for that would slow quick
        # solves. So what it can lose took under a second to compute.
        now = time.monotonic()
        self._at_risk += sum(row.seconds for row in rows)
        sync = max(now - self._synced, self._at_risk) > _SECONDS_BETWEEN_SYNCS
        with self._explaining():
            if sync != self._syncing:
                self._db.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
                self._syncing = sync
            with self._db:
                self._db.execute("BEGIN")
                self._db.executemany(_PUT, entries)
        if sync:
            self._synced, self._at_risk = now, 0.0

    def _prepare(self) -> None:
        db = self._db
        # Without shared memory the log also works on a network drive.
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.execute("BEGIN EXCLUSIVE")
        (application,), (version,), (tables,) = (
            db.execute(query).fetchone()
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        db.execute("ROLLBACK")
        if tables and application != _APPLICATION:
            raise InputError(
                f"{self.path}: this database is no store of solves; name another file."
            )
        if tables and version > FORMAT:
            raise InputError(
                f"{self.path}: a newer version of femrel wrote this store (format {version}, where "
                f"this one reads {FORMAT}); upgrade femrel, or use another folder."
            )
        if (verdict := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(verdict.splitlines()[-1])
        db.execute("PRAGMA journal_mode = WAL")
        if not tables:
            db.executescript(_SCHEMA)

    def _checked(self, found: tuple[Any, ...]) -> Row | None:
        with suppress(TypeError):
            if (row := Row(*found[:-1])).checksum == found[-1]:
                return row
        self.spoilt += 1
        return None

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, ValueError, TypeError) as error:
            raise InputError(f"{self.path}: {self._explained(error)}") from None

    def _explained(self, error: Exception) -> str:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            return "another run is using this store; wait for it to end, or use another folder."
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            return (
                f"the store cannot be written ({error}); the disk may be full. The stored solves "
                "are safe: free some space, and the same command resumes."
            )
        if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
            return (
                f"the store cannot be opened ({error}); check that its folder can be written "
                "and that the disk is not full."
            )
        self._db.close()
        rescue = self.path.with_suffix(".rescued.sqlite")
        advice = "Move it away to start again."
        with suppress(sqlite3.Error, OSError):
            if count := _rescue(self.path, rescue):
                advice = (
                    f"The {count:,} entries that can still be read are in {rescue.name}; put that "
                    "in its place to go on."
                )
        return f"the store is damaged ({error}), and is left as it is. {advice}"


def _rescue(damaged: Path, target: Path) -> int:
    """Copy the sound rows to a new store, and say how many there are."""
    with closing(sqlite3.connect(damaged)) as old:
        old.execute("PRAGMA locking_mode = EXCLUSIVE")
        # This makes SQLite read a file that is shorter than its header says.
        old.execute("PRAGMA writable_schema = ON")
        models = old.execute("SELECT * FROM models").fetchall()
        target.unlink(missing_ok=True)
        with closing(Store(target)) as new:
            new._db.executemany("INSERT INTO models VALUES (?, ?, ?, ?)", models)
            count = last = unreadable = 0
            while unreadable < _MOST_UNREADABLE_IN_A_ROW:
                try:
                    query = "SELECT rowid, * FROM solves WHERE rowid >= ? LIMIT 1"
                    if not (found := old.execute(query, (last + 1,)).fetchone()):
                        break
                except sqlite3.DatabaseError:
                    last, unreadable = last + 1, unreadable + 1
                    continue
                last, unreadable = max(found[0], last + 1), 0
                if row := new._checked(found[1:]):
                    new.put([row])
                    count += 1
    if not count:
        target.unlink()
    return count
