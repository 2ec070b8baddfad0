"""The exceptions that callers may catch."""


class InputError(ValueError):
    """Bad data or a bad setting. The message names the cause and the remedy."""


class FitError(InputError):
    """A method has no answer on these data, such as PRH with a falling structure function."""


class Cancelled(Exception):
    """Raise this from a ``progress`` callback to stop the work that is reporting to it."""
