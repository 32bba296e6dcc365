"""A program that follows the user docs of a release keeps working. Any other name is free to change.

fixtures/documented-names.txt has the functions, keywords, flags, fields and attributes that those docs show.
At a release, add the lines of `describe()` that its docs have brought in.
"""

from pathlib import Path

from tests.released.surface import describe


def test_every_documented_name_remains():
    documented = (Path(__file__).parents[1] / "fixtures/documented-names.txt").read_text().splitlines()
    assert set(documented) - set(describe()) == set()
