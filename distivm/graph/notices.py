"""Notices say what was assumed, ignored or left unmatched. Some of them may change the answer."""


class Caution(str):
    """A notice that may change the answer. It travels among the others, and ends in `Problem.warnings`."""

    __slots__ = ()


def notice(text: str, *, caution: bool) -> str:
    return Caution(text) if caution else text


def cautions(notices: list[str]) -> list[str]:
    return [str(text) for text in notices if isinstance(text, Caution)]


def shown(text: object, most: int = 60) -> str:
    """Quote a value for a message, with control characters escaped and a long one cut short."""
    text = str(text)
    return repr(text if len(text) <= most else text[:most] + "…")


def unused_column(name: str | int) -> str:
    """Return the sentence by which the notice of an unused column is known."""
    return f"the column {shown(name) if isinstance(name, str) else name} is not used."
