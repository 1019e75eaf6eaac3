"""Matrix products whose last digit does not depend on how many threads a process has."""

from __future__ import annotations

import functools
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

_controller = functools.cache(ThreadpoolController)
_lock = threading.Lock()
_restore = ExitStack()
_users = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread. The setting is global, so the last user to leave restores it."""
    global _users
    with _lock:
        if not _users:
            _restore.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _restore.close()
