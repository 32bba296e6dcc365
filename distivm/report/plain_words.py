"""A page is for whoever signs the budget, so it names no flag and no command."""

import re

_RULES = {
    "budget": "the budget",
    "goal": "the goal",
    "include": "the list of required people",
    "exclude": "the list of barred people",
    "current": "the list in use",
    "max_seeds": "the limit on recruits",
    "quota": "the quotas",
    "min_reach": "the floors on reach",
    "fair": "fairness between groups",
    "robust": "robustness across scenarios",
}
_QUOTED = r"""(?<!\w)'[^']*'|"[^"]*\""""  # the user's own text, which stays as it is
_SENTENCE = re.compile(rf"(?:{_QUOTED}|.)+?(?:\.\s+|$)", re.DOTALL)
_TECHNICAL = re.compile(rf"{_QUOTED}|(?<![^\s(])--(?P<flag>[a-z][a-z-]*)|`(?P<code>[^`]*)`")


def option_in_words(name: str) -> str:
    return _RULES.get(name, f"the setting for {name.replace('_', ' ')}")


def without_flags(message: str) -> str:
    """Reword a message that was written for whoever runs the command.

    Its first sentence says what happened, and stays. A later one that names a flag or a command is advice
    on what to type, and is left out.
    """

    def is_advice(sentence: str) -> bool:
        return any(
            part["flag"] or "distivm" in (part["code"] or "") for part in _TECHNICAL.finditer(sentence)
        )

    def in_words(part: re.Match[str]) -> str:
        return option_in_words(part["flag"].replace("-", "_")) if part["flag"] else part["code"] or part[0]

    sentences = _SENTENCE.findall(message)
    kept = sentences[:1] + [sentence for sentence in sentences[1:] if not is_advice(sentence)]
    return _TECHNICAL.sub(in_words, "".join(kept)).rstrip()
