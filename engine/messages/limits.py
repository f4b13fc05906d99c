"""The limits that hold under all rules. docs/limits.md gives the reasons.

Stored commands are validated again when they are read, so none of these may ever be lowered.
"""

from typing import Final

# Text
NAME_LENGTH: Final = 256
TITLE_LENGTH: Final = 2_000
NOTE_LENGTH: Final = 2_000
DESCRIPTION_LENGTH: Final = 20_000
TAGS: Final = 32

# Markets
QUESTIONS: Final = 50_000
OUTCOMES: Final = 1_000
PARENTS: Final = 32
CONSTRAINTS: Final = 50_000
TEAMS: Final = 256
RATING: Final = 10_000
VALUE: Final = 1e100
"""The largest size of a scale's edge or value."""
PARTS: Final = 1_000
WEIGHT: Final = 10**9
TOTAL_VALUES: Final = 10_000
"""The different sums that a total's parts may give."""
DEFAULT_CELLS: Final = 2**25
"""The size budget of all the market's trees together, unless the market sets `max_cells`."""
CELLS: Final = 2**28
MIN_LIQUIDITY: Final = 0.01
MAX_LIQUIDITY: Final = 1e7
ROW_TOLERANCE: Final = 1e-3
"""How far from 1 a row of a prior may sum and still be normalized."""

# Claims and reads
CLAIM_QUESTIONS: Final = 64
CLAIM_ALTERNATIVES: Final = 32
CONSENSUS_CELLS: Final = 2**24
PAGE: Final = 1_000
SAMPLE_OUTCOMES: Final = 10_000_000
SAMPLE_TEXT: Final = 200_000_000
"""A sample's scenarios times the market's questions, and the letters of their names."""
PAIRED_EVENTS: Final = 20_000
"""Links are suggested from this many of the latest events."""

# Edits
MIN_PRICE: Final = 1e-9
MAX_PRICE: Final = 1 - 1e-9
EDIT_QUESTIONS: Final = 10

# Accounts
POINTS: Final = 1e9
"""The most that one user may be granted, and the most that their tables may span together."""
