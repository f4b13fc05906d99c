"""Oddstree: a combinatorial prediction market. The names in `__all__` are its public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.results import (
    CloseReceipt,
    EditReceipt,
    GrowthReceipt,
    Holding,
    House,
    MarketInfo,
    Position,
    Preview,
    Quote,
    Receipt,
    Record,
    SaleReceipt,
    SettleReceipt,
    Standing,
)

if TYPE_CHECKING:
    from oddstree.client import Client, Unavailable, Update
    from oddstree.market import Market

__all__ = [
    "Client",
    "CloseReceipt",
    "EditReceipt",
    "GrowthReceipt",
    "Holding",
    "House",
    "Market",
    "MarketInfo",
    "Position",
    "Preview",
    "Quote",
    "Receipt",
    "Record",
    "Rejected",
    "SaleReceipt",
    "SettleReceipt",
    "Standing",
    "Unavailable",
    "Update",
]

# Loaded on first use: a client never needs numba, and a worker never needs an HTTP client.
_LAZY = {"Client": "client", "Market": "market", "Unavailable": "client", "Update": "client"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'oddstree' has no attribute {name!r}")
    return getattr(import_module(f"oddstree.{_LAZY[name]}"), name)
