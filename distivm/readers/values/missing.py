"""What databases, spreadsheets and analytics tools write in a cell that has no value."""

_WORDS = r"#?n/?a|n\.a\.?|nan|null|none|nil|unknown|undefined|not set|blank|empty|\\n"
# A pattern, to be matched in any case: one of those words, bare or in brackets; an error; or dashes.
NO_VALUE = rf"{_WORDS}|[(\[<](?:{_WORDS})[)\]>]|#(?:ref|value|num|div/0)!|#name\?|[-–—?.]+"
