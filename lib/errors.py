"""The failures that reach a user as one line, and the exit code of each."""


class SlcError(Exception):
    """A failure whose message says all that the user needs."""

    exit_code = 1


class InputError(SlcError, ValueError):
    """Bad usage or bad input: running the same command again will not help."""

    exit_code = 2


class WrongType(InputError, TypeError):
    """Bad input for which scikit-learn expects a TypeError."""


class RunError(SlcError, RuntimeError):
    """A task, the cluster or the storage failed: the same command resumes the run."""


class Damaged(InputError):
    """A stored file is not as it was written."""


def damaged(place: str, why: object) -> Damaged:
    return Damaged(f"{place}: the stored result is damaged ({why})")
