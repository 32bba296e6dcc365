"""The options that change how an answer is shown, and never the answer."""

from collections.abc import Iterable, Mapping
from typing import Any

from distivm.errors import InputError
from distivm.options.checks import boolean, node_list
from distivm.options.declaration import Option, switch

_LONGEST_CURRENCY = 40  # characters
_OWN_COLUMNS = ("node", "cost", "gain", "format_version")  # of a list of seeds
_MOST_LISTS = 100  # each is simulated


def _currency(name: str, label: Any) -> str:
    if not isinstance(label, str) or not 0 < len(label.strip()) <= _LONGEST_CURRENCY:
        raise InputError(f"{name} must be a sign or a short word, such as '$' or 'EUR', not {label!r}.")
    return label.strip()


def _column_names(name: str, given: Any) -> list[str]:
    """A text is split at its commas. In a list, a name may hold one."""
    names = given.split(",") if isinstance(given, str) else list(given) if isinstance(given, Iterable) else []
    if not names or not all(isinstance(each, str) and each.strip() for each in names):
        raise InputError(f"{name} must name columns of the node table, such as 'email,name', not {given!r}.")
    if taken := [each for each in names if each.strip().lower() in _OWN_COLUMNS]:
        raise InputError(f"{name} names {taken[0]!r}, which the list of seeds has already. Leave it out.")
    return list(dict.fromkeys(each.strip() for each in names))


def _named_lists(name: str, given: Any) -> dict[str, Any]:
    lists = given if isinstance(given, Mapping) else {"your list": given}
    if len(lists) > _MOST_LISTS:
        raise InputError(f"{name} has {len(lists):,} lists, but at most {_MOST_LISTS} can be compared.")
    return {str(title): node_list(name, labels) for title, labels in lists.items()}


# fmt: off
PRESENTING = {
    "compare_with": Option(str, "FILE", "A seed list of your own, to score beside the answer. Repeat it for "
        "several.", _named_lists, also=(list,), role="nodes", repeatable=True),
    "currency": Option(str, "SIGN", "Labels amounts, such as $ or EUR, and says that cost and benefit are "
        "both in it.", _currency),
    "keep": Option(str, "COLUMNS", "Columns of --nodes to carry into the list of seeds, such as email,name.",
        _column_names, also=(list,)),
    "explain": switch("--explain", "Add all that the summary and the report say to the JSON.", check=boolean),
}
# fmt: on
