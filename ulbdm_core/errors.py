"""The exceptions that stand for a mistake in the user's input."""


class UserError(ValueError):
    """Bad input. The message names the file or key, the cause and the cure."""


class OutdatedFileError(UserError):
    """One of our files is sound, but was computed from other settings or data."""


class NewerFileError(UserError):
    """One of our files has a format that only a later release reads."""
