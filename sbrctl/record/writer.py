"""Writing the record from a thread of its own, so that no disk can delay a tick."""

import asyncio
import shutil
import sqlite3
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from sbrctl.config.service import Storage
from sbrctl.record import retention
from sbrctl.record.inserts import Entry, Inserter

# What cannot be written waits in memory: over a day of ticks, 5 s apart.
BACKLOG = 20_000
BATCH = 500
RETRY_S = 0.5
UPKEEP_S = 1.0
STALLED_S = 30.0


class Writer:
    """`eager`: commit each entry at once. Otherwise they gather until `flush`, or for RETRY_S."""

    def __init__(
        self, connection: sqlite3.Connection, path: Path, settings: Storage, *, eager: bool = True
    ) -> None:
        self._connection, self._path, self._settings = connection, path, settings
        self._eager, self._inode = eager, path.stat().st_ino
        self._pending: deque[tuple[float, Entry]] = deque()
        self._accepted = self._written = self.errors = 0
        self._recorder: Inserter | None = None
        self._write_trouble: str | None = None
        self._disk_trouble = self._look_at_disk()
        self._closing = False
        self._wake = threading.Event()
        self._waiting: deque[tuple[int, asyncio.Future[None]]] = deque()
        self._thread = threading.Thread(target=self._work, name="record", daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> int:
        return len(self._pending)

    def trouble(self) -> str | None:
        """Why the record is in danger, if it is."""
        with suppress(IndexError):
            if time.monotonic() - self._pending[0][0] > STALLED_S:
                return self._write_trouble or "the disk has stalled, or a program locks the file"
        return self._write_trouble or self._disk_trouble

    def put(self, entry: Entry, *, always: bool = False) -> bool:
        """False where the backlog is full, and the entry is lost."""
        if self.backlog >= BACKLOG and not always:
            return False
        self._pending.append((time.monotonic(), entry))
        self._accepted += 1
        if self._eager and not self._write_trouble:
            self._wake.set()
        return True

    async def flush(self, timeout_s: float) -> bool:
        """Wait until all that was put so far is committed."""
        waiter = (self._accepted, asyncio.get_running_loop().create_future())
        self._waiting.append(waiter)
        self._wake.set()
        try:
            return bool((await asyncio.wait([waiter[1]], timeout=timeout_s))[0])
        finally:
            self._waiting.remove(waiter)

    def close(self, timeout_s: float = 10.0) -> bool:
        """True if everything was written."""
        self._closing = True
        self._wake.set()
        self._thread.join(timeout_s)
        return not self._pending

    def _work(self) -> None:
        upkeep_due = 0.0
        while True:
            self._wake.wait(RETRY_S)
            self._wake.clear()
            closing = self._closing
            while self._pending and self._commit():
                self._release_waiters()
            self._release_waiters()
            if closing:
                self._connection.close()
                return
            if time.monotonic() >= upkeep_due:
                upkeep_due = time.monotonic() + UPKEEP_S
                self._upkeep()

    def _commit(self) -> bool:
        batch = [self._pending[index][1] for index in range(min(BATCH, self.backlog))]
        try:
            self._connection.execute("BEGIN IMMEDIATE")
            self._recorder = self._recorder or Inserter(self._connection)
            for entry in batch:
                self._recorder.write(entry)
            self._connection.execute("COMMIT")
        except Exception as error:  # whatever it is, this thread must live to try again
            self._failed(error)
            return False
        for _ in batch:
            self._pending.popleft()
        self._written += len(batch)
        self._write_trouble = None
        return True

    def _failed(self, error: Exception) -> None:
        self.errors += 1
        self._recorder = None
        with suppress(sqlite3.Error):
            self._connection.rollback()
        # Another program's brief lock is no trouble until it has lasted STALLED_S.
        if not getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
            self._write_trouble = str(error)

    def _release_waiters(self) -> None:
        for wanted, future in self._waiting.copy():
            if wanted <= self._written:
                with suppress(RuntimeError):  # its loop has closed
                    future.get_loop().call_soon_threadsafe(_resolve, future)

    def _upkeep(self) -> None:
        self._disk_trouble = self._look_at_disk()
        if self._settings.retention_days is not None:
            try:
                retention.trim(self._connection, self._settings.retention_days)
            except sqlite3.Error:
                self.errors += 1

    def _look_at_disk(self) -> str | None:
        try:
            if self._path.stat().st_ino != self._inode:
                return "the file was replaced: restart the daemon"
            free_mb = shutil.disk_usage(self._path).free / 1e6
        except OSError as error:
            return f"{error.strerror}: put the file back, or restart the daemon"
        if free_mb < self._settings.reserve_mb:
            return f"under storage.reserve_mb ({self._settings.reserve_mb:g} MB) is free"
        return None


def _resolve(future: asyncio.Future[None]) -> None:
    if not future.done():
        future.set_result(None)
