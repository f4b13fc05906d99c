"""Every limit that the market enforces. docs/limits.md gives the reasons."""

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
READ_CASES: Final = 1_024
"""Disjoint cases into which a claim, its negation, or a question's outcomes may split."""
READ_STEPS: Final = 2**20
"""Questions compared while splitting them."""
READ_CELLS: Final = 2**26
"""Cases times the cells of the trees that they touch."""
CONSENSUS_CELLS: Final = 2**24
PAGE: Final = 1_000

# Edits
MIN_PRICE: Final = 1e-9
MAX_PRICE: Final = 1 - 1e-9
EDIT_QUESTIONS: Final = 10
EDIT_CELLS: Final = 2**14
PROJECTION_CELLS: Final = 2**16
PROJECTION_SIDE_CELLS: Final = 2**22
"""Those cells times the sides of the edit."""

# Links that traders cause
AUTO_CLIQUE_CELLS: Final = 2**16
AUTO_SHARE: Final = 0.5
"""Automatic links stop at this share of the size budget. The rest is the operator's."""
USER_LINK_CELLS: Final = 2**20
"""The cells that one user's links may add, in all."""
WORK_PER_MINUTE: Final = 2**25
"""One user's allowance for links, projections, sales and large edits, in cells visited."""
WORK_PER_QUESTION: Final = 2**10
"""What searching for a tree costs for each question, in the same measure."""
WORK_PER_TABLE: Final = 2**7
WORK_PER_STEP: Final = 2**3

# Accounts
POINTS: Final = 1e9
"""The most that one user may be granted, and the most that their tables may span together."""
ENTRY_LIQUIDITIES: Final = 10_000
"""The most that one table may span, as a multiple of the liquidity."""
ACCOUNT_CELLS: Final = 2**20
