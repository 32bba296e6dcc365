"""A caller's own function, given where an algorithm's name is expected."""

from collections.abc import Callable, Collection
from typing import Any


class OwnAlgorithm(str):
    """The name under which a function's answers are reported. `choose` is the function."""

    choose: Callable[..., Any]

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        """A copy or a pickle of an answer keeps only the name, since many functions cannot be pickled."""
        return str, (str(self),)


def own_algorithm(function: Callable[..., Any], taken: Collection[str]) -> OwnAlgorithm:
    """Name it after the function, with a number if that name is `taken`."""
    named = getattr(function, "func", function)  # a `functools.partial` has no name of its own
    # matplotlib leaves a name that starts with an underscore out of a legend.
    stem = getattr(named, "__name__", type(named).__name__).lstrip("_") or "function"
    name, number = stem, 1
    while name in taken:
        number += 1
        name = f"{stem} ({number})"
    algorithm = OwnAlgorithm(name)
    algorithm.choose = function
    return algorithm
