"""Put the cause of a job's failure into its log."""

import errno
import os
import signal
import sys
import traceback
from pathlib import Path
from typing import Any

import psutil

from ulbdm_core.errors import UserError
from ulbdm_core.progress.logs import note


def stop(number: int, _frame: object) -> None:
    """End the job on a signal."""
    signal.signal(number, signal.SIG_DFL)
    note("error", f"It was stopped by {signal.Signals(number).name}.")
    sys.exit(128 + number)


def _disk_is_full(error: BaseException | None) -> bool:
    """h5py tells only in its text, and may raise something else while it closes the file."""
    while error is not None:
        if any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT)):
            return True
        error = error.__cause__ or error.__context__
    return False


def cause(error: BaseException, output: str) -> str:
    """Why a job that writes to that folder failed, for its user."""
    if _disk_is_full(error):
        return f"No space is left on the disk of {output}. Free some and run again."
    if isinstance(error, UserError):
        return str(error)
    if isinstance(error, MemoryError):
        return "It ran out of memory. Run again, with more memory or fewer `compute.workers`."
    traceback.print_exception(error)
    return f"{type(error).__name__}: {error}"


def unraisable(output: str, event: Any) -> None:
    """End the job when h5py fails to flush a dataset, for it would go on without those data."""
    if "h5py" not in f"{event.object} {event.err_msg}":
        sys.__unraisablehook__(event)
        return
    try:
        for file in psutil.Process().open_files():
            if file.path.endswith(".part"):
                os.truncate(file.path, 0)  # makes room for the log
                Path(file.path).unlink()
        note("error", cause(event.exc_value, output))
    finally:
        os._exit(1)  # HDF5 crashes if it is left to close that file
