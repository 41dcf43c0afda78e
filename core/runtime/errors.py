"""The two ways in which the core declines to answer."""


class InputError(ValueError):
    """The input cannot be used. The message says what is wrong and what to do."""


class Cancelled(Exception):
    """The caller stopped the work before there was any result to give."""
