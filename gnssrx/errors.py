"""The one error and the one warning that users meet."""

import warnings


class InputError(ValueError):
    """Bad input. The message is one line: the file or option, the cause, and the remedy."""


class GnssrxWarning(UserWarning):
    """The run went on, but the result has a limit that the user should know of."""


def warn(message: str) -> None:
    """Tell the user of a limit, in one line."""
    warnings.warn(message, GnssrxWarning, stacklevel=2)
