"""A figure that is printed can be typed back."""

import pytest

from oddstree.cli.display.figures import percent
from oddstree.cli.output import text


@pytest.mark.parametrize(
    ("price", "shown"),
    [
        (0, "0%"),
        (1, "100%"),
        (0.5, "50%"),
        (0.58241, "58.24%"),
        (1e-9, "0.0000001%"),
        (1 - 1e-9, "99.9999999%"),
        (1e-300, "<0.00000001%"),
    ],
)
def test_only_a_certainty_is_shown_as_one(price, shown):
    assert percent(price) == shown


def test_control_codes_are_shown_and_not_obeyed():
    assert text("a\x1b[2J\n\u202eNão").plain == "a\\x1b[2J\\n\\u202eNão"
