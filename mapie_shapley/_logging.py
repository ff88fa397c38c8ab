"""The package's logger, and the one place that catches an error of any kind."""

import logging
from types import TracebackType
from typing import Self

logger = logging.getLogger("mapie_shapley")


class Attempt:
    """A block of code that may fail in any way, because it runs the user's code.

    The error does not leave the block. It is logged at DEBUG level, and kept in ``error``.

    Examples
    --------
    >>> with Attempt("dividing by zero") as attempt:
    ...     1 / 0
    >>> attempt.error
    ZeroDivisionError('division by zero')
    """

    def __init__(self, action: str) -> None:
        self._action = action
        self.error: Exception | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        if not isinstance(error, Exception):  # Ctrl-C passes through
            return False
        self.error = error
        logger.debug("Failed in %s: %r", self._action, error, exc_info=error)
        return True
