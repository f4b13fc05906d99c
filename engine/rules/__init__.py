"""A module for each subject, with its decisions and their effects."""

# Each of these registers its commands and effects with `turn`.
from oddstree.engine.rules import (  # noqa: F401
    accounts,
    corrections,
    edits,
    endings,
    forecasting,
    logic,
    new_questions,
    opening,
    selling,
    settling,
)
