"""Keeps two calls from using one checkpoint. SQLite locks out other processes, where it can."""

from __future__ import annotations

import errno
import threading
from pathlib import Path

# Closing any descriptor of a file drops the process's locks on it, so a second call in this
# process must be turned away before it opens the file.
_claimed: set[Path] = set()
_claimed_lock = threading.Lock()


def claim(path: Path) -> bool:
    """Reserve a file for one call of this process, and return whether it was free."""
    with _claimed_lock:
        free = path not in _claimed
        _claimed.add(path)
    return free


def release(path: Path) -> None:
    """Let other calls claim the file."""
    _claimed.discard(path)


def has_locks(path: Path) -> bool:
    """Return whether the file system can lock this file. Many network and FUSE mounts cannot."""
    try:
        import fcntl
    except ImportError:  # as on Windows, where SQLite uses the system's own locks
        return True
    try:
        with path.open("rb" if path.exists() else "a+b") as file:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
    return True
