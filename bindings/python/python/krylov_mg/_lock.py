"""A lock that a forked child does not wait for in vain."""

import os
import threading
import weakref


class Lock:
    """A re-entrant lock. It raises in a child whose parent had it on another thread.

    That thread is not in the child, and may have left its object half changed.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._is_orphaned = False
        _LOCKS.add(self)

    def __enter__(self) -> None:
        if self._is_orphaned:
            raise RuntimeError(
                "this object was in use by another thread when the process forked; "
                "make a new one in the child"
            )
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()


_LOCKS: weakref.WeakSet[Lock] = weakref.WeakSet()


def _find_orphans() -> None:
    for lock in _LOCKS:
        if lock._lock.acquire(blocking=False):
            lock._lock.release()
        else:
            lock._is_orphaned = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_find_orphans)
