"""Errors whose message is written for the operator, and is shown without a traceback."""


class BarwatchError(Exception):
    """The command cannot go on. Exit status 1."""


class UsageError(BarwatchError):
    """An argument or setting is wrong. Exit status 2."""


class DamageError(BarwatchError):
    """Stored state is not as it was written."""

    def __init__(self, message: str, fault: str) -> None:
        super().__init__(message)
        self.fault = fault
        """What is wrong, without the place or the advice."""
