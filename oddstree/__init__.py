"""Oddstree: a combinatorial prediction market. The names in `__all__` are its public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.explanations import Influence, LinkSuggestion, Move
from oddstree.engine.messages.results import (
    CloseReceipt,
    ConstraintReceipt,
    CorrectionReceipt,
    EditReceipt,
    GrowthReceipt,
    Holding,
    House,
    MarketInfo,
    Position,
    Preview,
    Profit,
    QuestionDetail,
    Quote,
    Receipt,
    Record,
    ResolveReceipt,
    SaleQuote,
    SaleReceipt,
    Score,
    SettleReceipt,
    Standing,
    StandingForecast,
    UpgradeReceipt,
)
from oddstree.version import __version__ as __version__

if TYPE_CHECKING:
    from oddstree.client import Client, Unavailable, Update
    from oddstree.market import Market

__all__ = [
    "Client",
    "CloseReceipt",
    "ConstraintReceipt",
    "CorrectionReceipt",
    "EditReceipt",
    "GrowthReceipt",
    "Holding",
    "House",
    "Influence",
    "LinkSuggestion",
    "Market",
    "MarketInfo",
    "Move",
    "Position",
    "Preview",
    "Profit",
    "QuestionDetail",
    "Quote",
    "Receipt",
    "Record",
    "Rejected",
    "ResolveReceipt",
    "SaleQuote",
    "SaleReceipt",
    "Score",
    "SettleReceipt",
    "Standing",
    "StandingForecast",
    "Unavailable",
    "Update",
    "UpgradeReceipt",
]

# Loaded on first use: a client never needs numba, and a worker never needs an HTTP client.
_LAZY = {"Client": "client", "Market": "market", "Unavailable": "client", "Update": "client"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'oddstree' has no attribute {name!r}")
    return getattr(import_module(f"oddstree.{_LAZY[name]}"), name)
