"""The public graphs and the referee, which live beside the checkout."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = SHARED / "data"

ABSENT = "the public data in ../shared is absent"  # the only reason for which CI lets a test skip
needs_shared = pytest.mark.skipif(not DATA.is_dir(), reason=ABSENT)
