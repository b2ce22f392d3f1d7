"""The one exception that users are meant to see."""


class InputError(Exception):
    """A file, port or option was refused. The message is one line that names the cause."""
