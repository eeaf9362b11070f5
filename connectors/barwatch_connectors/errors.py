"""Errors whose message is written for the operator, and is shown without a traceback."""


class BarwatchError(Exception):
    """The command cannot go on. Exit status 1."""


class UsageError(BarwatchError):
    """An argument or setting is wrong. Exit status 2."""
