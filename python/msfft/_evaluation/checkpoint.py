"""Stores every finished batch in SQLite. docs/formats.md describes the tables.

A checkpoint holds designs and their values, and no schedule. A run resumes by handing the designs
to the engine, which asks for them first, and finds them answered.
"""

from __future__ import annotations

import hashlib
import json
import logging
import sqlite3
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import PathLike, file_path
from .._base.native import core
from .._inputs.settings import Settings
from . import locks
from .batches import Span
from .oracle import Values
from .problem import mismatch, problem_of

_APPLICATION_ID = b"msff"
_VERSION = 3
# A call that is cut short within so many evaluations leaves their number in the file.
_SHORT_CALL = 60
_COLUMNS = {
    "grid": "<i8",
    "generators": "<i8",
    "sizes": "<i8",
    "base": "<u8",
    "starts": "<i8",
    "axes": "<i8",
    "offsets": "<u8",
    "coordinates": "<f8",
    "weights": "<f8",
}


def _columns(version: int) -> dict[str, str]:
    return dict(list(_COLUMNS.items())[: -2 if version == 1 else None])


def _schema(version: int) -> list[str]:
    blobs = ", ".join(f"{name} BLOB" for name in _columns(version))
    return [
        f"PRAGMA application_id = {int.from_bytes(_APPLICATION_ID)}",
        f"PRAGMA user_version = {version}",
        "CREATE TABLE problem (json TEXT NOT NULL, crc INTEGER NOT NULL)",
        f"CREATE TABLE designs (digest TEXT PRIMARY KEY, {blobs})",
        "CREATE TABLE batches (digest TEXT NOT NULL, first INTEGER NOT NULL, samples BLOB NOT NULL,"
        " crc INTEGER NOT NULL, PRIMARY KEY (digest, first))",
    ]


def _digest(blobs: list[bytes]) -> str:
    digest = hashlib.sha256()
    for blob in blobs:
        digest.update(len(blob).to_bytes(8, "little") + blob)
    return digest.hexdigest()


def _crc(digest: str, first: int, samples: bytes) -> int:
    return zlib.crc32(samples, zlib.crc32(f"{digest} {first}".encode()))


def _spans(chosen: NDArray[np.bool_]) -> list[Span]:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


class Checkpoint:
    """An open checkpoint, which no other call can open until it is closed.

    Without `settings` it must exist, and is only read.
    """

    def __init__(self, path: Path, settings: Settings | None = None) -> None:
        self.path = path.resolve()
        self.problem: dict[str, Any] = {}
        self._db: sqlite3.Connection
        self._columns = _COLUMNS
        self._omit = settings is None or settings.omit
        self._asked: Counter[str] = Counter()  # how often the engine has asked for each design
        self._current: tuple[list[Any], int] = [], 0  # the design being sampled, and its offset
        self._changed = False  # the file does not yet hold the problem as it is now
        self._evaluations = 0  # of this call
        if not locks.claim(self.path):
            raise self._in_use()
        try:
            self._open(settings)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Release the file."""
        if hasattr(self, "_db"):
            self._db.close()
        locks.release(self.path)

    @property
    def each(self) -> tuple[int, ...]:
        """The shape of one point's values."""
        return (self.problem["outputs"],) if self.problem["outputs"] else ()

    def requests(self) -> list[dict[str, Any]]:
        """Return the stored requests in their order, each with its design's arrays."""
        with self._translated():
            designs = {
                digest: {
                    name: np.frombuffer(blob, dtype)
                    for (name, dtype), blob in zip(self._columns.items(), blobs, strict=True)
                }
                for digest, *blobs in self._db.execute("SELECT * FROM designs")
            }
            batches = self._db.execute(
                "SELECT digest, first FROM batches ORDER BY rowid"
            ).fetchall()
        counts = {d: (len(a["starts"]) - 1) * int(a["sizes"].prod()) for d, a in designs.items()}
        found = dict.fromkeys((digest, first - first % counts[digest]) for digest, first in batches)
        bands = [*self.problem.get("bands", []), self.problem | {"requests": len(found)}]
        return [
            {
                "design": designs[digest],
                "bandwidth": next(band["bandwidth"] for band in bands if k < band["requests"]),
                "stored": (digest, offset, counts[digest]),
            }
            for k, (digest, offset) in enumerate(found)
        ]

    def values(self, digest: str, offset: int, count: int) -> tuple[Values, NDArray[np.bool_]]:
        """Return a request's values, which are NaN where they failed, and which ones are stored."""
        values, known = np.full((count, *self.each), np.nan, np.complex128), np.zeros(count, bool)
        query = "SELECT first, samples FROM batches WHERE digest = ? AND first BETWEEN ? AND ?"
        with self._translated():
            for first, samples in self._db.execute(query, (digest, offset, offset + count - 1)):
                batch = np.frombuffer(samples, "<c16").reshape(-1, *self.each)
                place = slice(first - offset, first - offset + len(batch))
                np.copyto(values[place], batch, where=np.isfinite(batch))
                known[place] = True
        return values, known

    def answered(self, digest: str, offset: int, count: int) -> NDArray[np.bool_]:
        """Return which points of a request need no evaluation."""
        values, known = self.values(digest, offset, count)
        return known if self._omit else np.asarray(np.isfinite(values).reshape(count, -1).all(1))

    def count(self) -> int:
        """Return the number of stored samples."""
        return sum(int(self.values(*request["stored"])[1].sum()) for request in self.requests())

    def samples(self) -> tuple[NDArray[Any], Values]:
        """Return all stored points and their values."""
        dim, period, count = self.problem["dim"], np.array(self.problem["period"]), self.count()
        if 8 * count * dim > core.physical_memory() / 2:
            raise MemoryError(
                f"checkpoint={str(self.path)!r} holds {count} points of dim={dim}, too many for "
                "memory; read its batches one at a time, as docs/formats.md shows"
            )
        whole = self.problem["grid"] and not self.problem["inputs"]
        x = np.empty((count, dim), np.int64 if whole else np.float64)
        y, filled = np.empty((count, *self.each), np.complex128), 0
        for request in self.requests():
            design, (values, known) = (
                core.Design(request["design"]),
                self.values(*request["stored"]),
            )
            for begin, end in _spans(known):
                place = slice(filled, filled := filled + end - begin)
                x[place], y[place] = design.points(begin, end, period), values[begin:end]
        return x, y

    def restore(self, design: core.Design, values: Values, unit: int) -> list[Span]:
        """Fill in a design's stored values, and return the missing spans, in whole units.

        Unless failed runs are to be omitted, they count as missing.
        """
        arrays = design.arrays()
        blobs = [arrays[name].astype(dtype).tobytes() for name, dtype in self._columns.items()]
        digest = _digest(blobs)
        offset = self._asked[digest] * len(values)
        self._asked[digest] += 1
        self._current = [digest, *blobs], offset
        values[:], known = self.values(digest, offset, len(values))
        units = (known if self._omit else np.isfinite(values)).reshape(len(values) // unit, -1)
        return [(unit * begin, unit * end) for begin, end in _spans(np.any(~units, axis=1))]

    def record(self, first: int, values: Values) -> None:
        """Commit a batch of the design that was last restored."""
        design, offset = self._current
        key, samples = (design[0], offset + first), values.astype("<c16").tobytes()
        run = self._db.execute
        with self._translated(), self._db:
            run("BEGIN")
            run(f"INSERT OR IGNORE INTO designs VALUES ({', '.join('?' * len(design))})", design)
            # A failed run that is made again may stand at the head of a longer batch.
            for (old,) in run("SELECT samples FROM batches WHERE digest = ? AND first = ?", key):
                samples += old[len(samples) :]
            run(
                "INSERT INTO batches VALUES (?, ?, ?, ?) ON CONFLICT (digest, first) "
                "DO UPDATE SET samples = excluded.samples, crc = excluded.crc",
                (*key, samples, _crc(*key, samples)),
            )
            self._count(len(values))
            if self._changed:
                self._write_problem()

    def note_checks(self, count: int) -> None:
        """Commit that this call has got through so many more spot checks."""
        self._count(count)
        self._commit_problem()

    def finish(self) -> None:
        """Commit that this call was not cut short."""
        self._count(_SHORT_CALL)
        self._commit_problem()

    def _count(self, evaluations: int) -> None:
        self._evaluations += evaluations
        self._changed |= self.problem.pop("cut_short_after", None) is not None
        if self._evaluations < _SHORT_CALL:
            self.problem["cut_short_after"], self._changed = self._evaluations, True

    def _commit_problem(self) -> None:
        if self._changed:
            with self._translated(), self._db:
                self._db.execute("BEGIN")
                self._write_problem()

    def _open(self, settings: Settings | None) -> None:
        if self.path.exists() or settings is None:
            with self.path.open("rb") as file:
                header = file.read(72)
            if header and (header[:16], header[68:]) != (b"SQLite format 3\0", _APPLICATION_ID):
                raise self._refusal("is not a msfft checkpoint, or is damaged")
        lockable = locks.has_locks(self.path)
        if not lockable:
            logging.getLogger("msfft").warning(
                "The file system of checkpoint=%r has no locks. Keep other runs away from it.",
                str(self.path),
            )
        with self._translated():
            uri = self.path.as_uri() + ("" if lockable else "?vfs=unix-none")
            self._db = sqlite3.connect(uri, timeout=0, isolation_level=None, uri=True)
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            with self._db:
                self._db.execute("BEGIN EXCLUSIVE" if settings else "BEGIN")
                if self._db.execute("PRAGMA application_id").fetchone()[0]:
                    self.problem = self._verified_problem()
                    if settings:
                        self._take_up(problem_of(settings))
                    return
                if settings is None:
                    raise self._refusal("is empty")
                self.problem = problem_of(settings) | {"seed": settings.seed, "stages": []}
                version = 2 if settings.inputs or settings.outputs else 1
                if any(entry and entry.weights is not None for entry in settings.inputs):
                    version = 3
                self._columns = _columns(version)
                for statement in _schema(version):
                    self._db.execute(statement)
                self._write_problem()

    def _write_problem(self) -> None:
        text, self._changed = json.dumps(self.problem), False
        self._db.execute("DELETE FROM problem")
        self._db.execute("INSERT INTO problem VALUES (?, ?)", (text, zlib.crc32(text.encode())))

    def _verified_problem(self) -> dict[str, Any]:
        run = self._db.execute
        if (version := run("PRAGMA user_version").fetchone()[0]) > _VERSION:
            raise self._refusal(f"has format version {version}, which needs a newer msfft")
        try:
            ((text, crc),) = run("SELECT * FROM problem")
            intact = (
                run("PRAGMA integrity_check").fetchone()[0] == "ok"
                and zlib.crc32(text.encode()) == crc
                and all(_digest(row[1:]) == row[0] for row in run("SELECT * FROM designs"))
                and all(_crc(*row[:3]) == row[3] for row in run("SELECT * FROM batches"))
            )
        except (AttributeError, IndexError, TypeError, ValueError):
            intact = False
        if not intact:
            raise self._refusal("is damaged: a checksum does not match")
        self._columns = _columns(version)
        return {"inputs": [], "outputs": None, "names": [], "levels": []} | dict(json.loads(text))

    def _take_up(self, wanted: dict[str, Any]) -> None:
        """Refuse another problem's file, and note a change of bandwidth."""
        stored = self.problem
        if reason := mismatch(stored, wanted):
            raise self._refusal(reason)
        if stored["bandwidth"] != wanted["bandwidth"]:
            band = {"bandwidth": stored["bandwidth"], "requests": len(self.requests())}
            self.problem |= wanted | {"bands": [*stored.get("bands", []), band]}
            self._changed = True

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"checkpoint={str(self.path)!r} {reason}. It is untouched; use another path."
        )

    def _in_use(self) -> OSError:
        return BlockingIOError(
            f"checkpoint={str(self.path)!r} is in use by another process or call; wait for that "
            "to end, or use another path."
        )

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                raise self._in_use() from error
            if code in (
                sqlite3.SQLITE_FULL,
                sqlite3.SQLITE_IOERR,
                sqlite3.SQLITE_CANTOPEN,
                sqlite3.SQLITE_READONLY,
            ):
                raise OSError(
                    f"cannot write checkpoint={str(self.path)!r} ({error}). Check that its "
                    "directory exists, is writable and has free disk space; the same call then "
                    "resumes."
                ) from error
            raise self._refusal(f"is damaged ({error})") from error


def load_samples(checkpoint: PathLike) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return every sample in a checkpoint, in the order of the requests.

    Parameters
    ----------
    checkpoint : str or os.PathLike
        A file that `recover` wrote, and that no run is using.

    Returns
    -------
    x : ndarray, shape (n, dim)
        The points, in the units that f takes: int64 on a grid without inputs, else float64.
    y : ndarray, shape (n,) or (n, outputs)
        Their values, NaN where a run failed: float64 if all are real, else complex128.

    Raises
    ------
    ValueError
        If the file is damaged, foreign or of a newer format.
    MemoryError
        If the points would not fit.
    """
    with closing(Checkpoint(file_path("checkpoint", checkpoint))) as store:
        x, y = store.samples()
    return x, y if y.imag.any() else y.real.copy()
