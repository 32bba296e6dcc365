"""SSA's files of costs or benefits, with one number on each line."""

from contextlib import closing

import numpy as np

from distivm.errors import InputError
from distivm.files.locations import Location
from distivm.readers.tables import columns
from distivm.readers.tables.node_header import SYNONYMS
from distivm.readers.tables.node_table import checked_values
from distivm.readers.tables.sheets import open_sheet
from distivm.readers.text.decoding import Text, content
from distivm.readers.text.dialect import Options
from distivm.readers.text.sniffing import Layout
from distivm.readers.text.source import Source
from distivm.readers.text.text_table import text_table
from distivm.readers.values.numbers import decimal_mark, number_column


def read_number_list(location: Location, what: str, options: Options) -> tuple[np.ndarray, list[str]]:
    """Return the numbers, of which the k-th belongs to the k-th node, and notices."""
    with closing(Source(location)) as source:
        if source.is_workbook:
            text = open_sheet(source, options, lambda head: len(head[0]) == 1)
        else:
            text = Text(source, options.encoding)
        lines = content(text.head)
        if lines and columns.key(lines[0].text) in SYNONYMS[what]:
            del lines[0]
        if not lines:
            raise InputError(f"{text.name} is empty. It should hold one {what} on each line.")
        # A tab is the one delimiter that no way of writing a number uses.
        table = text_table(
            text, Layout("\t", [""], lines[0].number, [[line.text] for line in lines]), options
        )
        mark = decimal_mark(table, [0], options.decimal)
        numbers = number_column(table, 0, what, f"Write one {what}, from 0 up, on each line.", mark)
        values = np.concatenate(list(table.scan([0], lambda rows: checked_values(numbers, rows))))
    return values, [*table.notices, *numbers.assumed.values()]
