"""What databases, spreadsheets and analytics tools write in a cell that has no value."""

_WORDS = r"#?n/?a|n\.a\.?|nan|null|none|nil|unknown|undefined|not set|blank|empty|\\n"
# Patterns, to be matched in any case. The first is one of those words, bare or in brackets, or dashes. The
# second adds a spreadsheet's errors, which must not pass for an empty cost.
NO_VALUE_WORDS = rf"{_WORDS}|[(\[<](?:{_WORDS})[)\]>]|[-–—?.]+"
NO_VALUE = rf"{NO_VALUE_WORDS}|#(?:ref|value|num|div/0)!|#name\?"
