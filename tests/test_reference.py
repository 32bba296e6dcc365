"""The reference says what the docstrings say."""

import inspect
import re

import pytest

import distivm
from tests.reference import PAGE, reference


def test_the_reference_is_up_to_date():
    assert PAGE.read_text("utf-8") == reference(), "Run: python -m tests.reference"


@pytest.mark.parametrize("name", [name for name in distivm.__all__ if not name.startswith("_")])
def test_every_public_name_and_parameter_is_in_the_reference(name):
    section = re.search(rf"^### `{name}\b.*?(?=^#|\Z)", PAGE.read_text("utf-8"), re.S | re.M)[0]
    parameters = inspect.signature(getattr(distivm, name)).parameters if name.islower() else ()
    assert [each for each in parameters if not re.search(rf"\b{each}\b", section)] == []
