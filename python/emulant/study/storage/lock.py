"""The lock that admits one writer to a study's directory.

It is the system's `flock` where the file system has one. Lustre without the `flock` option and NFS
without a lock daemon do not. There it is a lease: a file that its holder creates exclusively and
keeps touching, and that another process takes over once its holder is dead or has gone silent.
"""

import errno
import os
import time
from pathlib import Path
from typing import Any

LOCK = "writer.lock"
LEASE = "writer.lease"
LEASE_SECONDS = 30.0

_TOUCHES_IN_A_LEASE = 15
_NO_FLOCK = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


class WriterLock:
    """The lock of the directory at `folder`, which this object may or may not hold."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._held: Any = None
        self.is_lease = False
        """Whether the file system was found to have no `flock`."""

    def acquire(self, patience: float) -> None:
        """Take the lock, or raise TimeoutError after about `patience` seconds."""
        try:
            self._acquire(patience)
        except TimeoutError:
            if not self.is_lease or self._silence() < 3 * LEASE_SECONDS / _TOUCHES_IN_A_LEASE:
                raise
            # Clocks differ between machines, so a lease is watched for its whole term.
            self._acquire(1.2 * LEASE_SECONDS)

    def release(self) -> None:
        """Give the lock up."""
        self._held.release()

    def is_taken(self) -> bool:
        """Whether a live process holds the lock."""
        try:
            self._acquire(0)
        except OSError:
            return not self.is_lease or self._silence() < LEASE_SECONDS
        self.release()
        return False

    def _acquire(self, patience: float) -> None:
        import filelock

        if not self.is_lease:
            # The library's own fallback is silent, and stays locked if another machine dies.
            held = filelock.FileLock(
                self._folder / LOCK, thread_local=False, fallback_to_soft=False
            )
            try:
                held.acquire(timeout=patience)
            except OSError as error:
                if error.errno not in _NO_FLOCK:
                    raise
                self.is_lease = True
            else:
                self._held = held
                return
        lease = filelock.SoftFileLease(
            self._folder / LEASE,
            lease_duration=LEASE_SECONDS,
            heartbeat_interval=LEASE_SECONDS / _TOUCHES_IN_A_LEASE,
            thread_local=False,
        )
        lease.acquire(timeout=patience)
        self._held = lease

    def _silence(self) -> float:
        """The seconds since the lease's holder last touched it."""
        try:
            return time.time() - os.stat(self._folder / LEASE).st_mtime
        except OSError:
            return 0.0
