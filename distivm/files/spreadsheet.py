"""Keep a label such as `=1+1` from running as a formula when a spreadsheet opens our CSV."""

# A leading apostrophe is itself protected, so that `restore` can tell ours from the label's own.
UNSAFE_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def protect(label: str) -> str:
    """Return the cell that shows this label as text."""
    return f"'{label}" if label.startswith(UNSAFE_STARTS) else label


def restore(cell: str) -> str:
    """Return the label that `protect` made this cell from."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(UNSAFE_STARTS) else cell
