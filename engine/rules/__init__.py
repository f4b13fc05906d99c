"""A module for each subject, with its decisions and their effects."""

# Each of these registers its commands and effects with `turn`.
from oddstree.engine.rules import (  # noqa: F401
    accounts,
    clearing,
    corrections,
    edits,
    endings,
    forecasts,
    logic,
    new_questions,
    opening,
    selling,
    settling,
    voiding,
)
from oddstree.engine.rules.before_rules_3 import forecasting  # noqa: F401
