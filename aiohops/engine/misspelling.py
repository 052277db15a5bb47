"""Explains a `KeyError` from a function that was given a dict of variables."""

from aiohops.engine.evaluator import Failure, MisuseError
from aiohops.problem.naming import Label
from aiohops.problem.spelling import did_you_mean, list_variables


def explained(failure: Failure, labels: tuple[Label, ...]) -> Failure:
    """The dict is a plain one, so the error may also have come from another.

    A key is taken for a misspelling only if it is close to a name, and is no option of a choice.
    """
    error = failure.cause
    if not (labels and isinstance(error, KeyError) and len(error.args) == 1):
        return failure
    key, names = error.args[0], [label.name for label in labels]
    if isinstance(key, str) and any(key in (label.name, *label.options) for label in labels):
        return failure
    if not (advice := did_you_mean(key, names)):
        listed = list_variables(names)
        return failure._replace(message=f"{failure.message}; if that means a variable, {listed}")
    misuse = MisuseError(f"{failure.message}, which is no variable{advice}")
    misuse.__cause__ = error
    return failure._replace(message=str(misuse), cause=misuse)
