"""Faults of the input or the request. Any other exception is a bug."""


class DialignError(Exception):
    """Base of every error that a user can put right."""


class InputError(DialignError, ValueError):
    """The data cannot be read or makes no sense."""


class OptionError(DialignError, ValueError):
    """A setting is out of range or does not go with another."""


class LimitError(DialignError):
    """The job is past a stated limit, such as the memory allowed."""


class DialignWarning(UserWarning):
    """The result is valid, but the user should know something about it."""


def require(condition: object, message: str) -> None:
    """Refuse a setting unless `condition` holds."""
    if not condition:
        raise OptionError(message)
