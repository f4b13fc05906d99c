"""The limits and thresholds of reading a file. docs/files.md states them."""

from typing import Final

FILE_BYTES: Final = 2**28
"""The largest file, before and after unzipping."""
NESTING: Final = 64
"""Levels of brackets, dotted keys or XML elements."""
IMPLIED_CELLS: Final = 2**22
"""The cells of all the tables that a file implies (noisy-max, `default`) and does not list."""
COMMANDS: Final = 1_000_000
WORKBOOK_CELLS: Final = 2**23
"""The cells of a workbook, counting the empty ones before the last of each row."""
COLUMNS: Final = 2**14
"""The columns of a sheet. Excel has as many."""
HEADER_LINES: Final = 50
"""How far down a spreadsheet its header may stand."""
SLIPS_SHOWN: Final = 10
"""The warnings about names that one file gets. The rest are counted."""

ROUNDING: Final = 1e-12
"""A row this close to summing to 1 is kept bit for bit."""
DUST: Final = 1e-6
"""A number this little below zero is a rounding error of float32, and is read as zero."""
SOFTENED: Final = 1e-6
"""What `soften` puts in the place of a zero."""
