"""The one exception that stands for a mistake in the user's input."""


class UserError(ValueError):
    """Bad input. The message names the file or key, the cause and the cure."""
