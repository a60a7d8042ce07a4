"""How a worker learns that the command which started it was killed."""

import os
import sys
from collections.abc import Callable

if sys.platform == "win32":
    import _winapi

    def watch(command: int) -> Callable[[], bool]:
        """Whether that process has ended. Here an orphan keeps its parent's number, so it waits on a handle."""
        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, command)
        except OSError:
            return lambda: True
        return lambda: _winapi.WaitForSingleObject(handle, 0) == _winapi.WAIT_OBJECT_0

else:

    def watch(command: int) -> Callable[[], bool]:
        """Whether that process has ended. An orphan gets another parent."""
        parent = os.getppid()
        return lambda: os.getppid() != parent and os.getpid() != command
