"""The exceptions that stand for a mistake in the user's input."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


class UserError(ValueError):
    """Bad input. The message names the file or key, the cause and the cure."""


class OutdatedFileError(UserError):
    """One of our files is sound, but was computed from other settings or data."""


class NewerFileError(UserError):
    """One of our files has a format that only a later release reads."""


class BusyFileError(UserError):
    """A file cannot be read now, though it may be sound."""


@contextmanager
def plain_refusals() -> Iterator[None]:
    """Exit with the message of a `UserError`, or of the system's refusal to read or write."""
    try:
        yield
    except UserError as error:
        sys.exit(f"ulbdm: {error}")
    except BrokenPipeError:
        sys.exit(1)
    except OSError as error:
        if error.errno is None:
            raise
        where = error.filename or "the output folder"
        sys.exit(f"ulbdm: {where}: {error.strerror}. Check the path, its permissions and its disk.")
