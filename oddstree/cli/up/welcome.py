"""What `up` prints once the market is ready: where it is, and a first edit to paste."""

import json
import math
import shlex
import shutil
import sys
import sysconfig
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from rich.text import Text

from oddstree.cli.connection import sign_in_link
from oddstree.cli.folder import Folder
from oddstree.cli.options import DEFAULT_MARKET
from oddstree.cli.output import out, say, text
from oddstree.engine.messages.errors import Rejected, counted
from oddstree.engine.messages.results import MarketInfo
from oddstree.engine.messages.wording import describe
from oddstree.formats.claims import parse_claim
from oddstree.formats.faults import Fault
from oddstree.methods import Methods

if TYPE_CHECKING:
    from oddstree.client import Client

GUEST = "you"
FIRST_MOVE = 0.15


@dataclass(frozen=True, repr=False)
class Welcome:
    folder: Folder
    address: str
    token: str
    market: str

    def show(self, market: "Client") -> None:
        info = market.info()
        steps = first_steps(market, info)
        size = f"{counted(len(info.questions), 'question')}, {counted(info.users, 'user')}"
        say()
        say(f"{info.title or self.market} is running: {size}.", "bold")
        say()
        _line("Address", self.address)
        # Output that is not a terminal is somebody's log, and the link holds the token.
        if sys.stdout.isatty():
            _line("Sign in", sign_in_link(self.address, self.token, self.market), "cyan")
        else:
            _line("Sign in", f"with the link that this prints: {self._command('sign-in')}")
        _line("Data", self.folder.path)
        say()
        token = "" if self.token == self.folder.token() else ", with the token in ODDSTREE_TOKEN"
        say(f"Try this in another terminal{token}:")
        say()
        for step in steps:
            say(f"  {self._command(*step)}", "green")
        say()
        say("Ctrl-C stops everything.", "dim")

    def _command(self, *words: str) -> str:
        market = [] if self.market == DEFAULT_MARKET else [f"--market={self.market}"]
        return shlex.join([*_program(), *words, "--data", str(self.folder.path), *market])


def _line(label: str, value: object, style: str = "") -> None:
    out.print(Text.assemble((f"  {label:9}", "dim"), text(value, style)), soft_wrap=True)


def _program() -> list[str]:
    """How another terminal runs this installation. It may not have this one's PATH."""
    script = Path(sysconfig.get_path("scripts"), "oddstree")
    if not script.is_file():
        return [sys.executable, "-m", "oddstree"]
    found = Path(shutil.which("oddstree") or script)
    installed_for_all = (
        found != script and found.resolve() == script.resolve() and found.is_symlink()
    )
    return ["oddstree" if installed_for_all else str(script)]


def first_steps(market: Methods, info: MarketInfo) -> list[list[str]]:
    """Commands that will be accepted: an edit of the best linked question, and a look around."""
    steps, prices = [], market.prices()
    try:
        cash = market.position(GUEST).cash
    except Rejected:
        steps, cash = [["join", GUEST]], info.starting_points
    choices = [
        (question, outcome, price)
        for question in info.questions
        for outcome, price in prices[question.id].items()
        if question.status == "open" and 0.01 < price <= 0.7
    ]
    if not choices:
        return [["prices"]]
    question, outcome, price = max(choices, key=lambda choice: len(choice[0].linked))
    if cash < info.liquidity * FIRST_MOVE:
        steps.append(["grant", GUEST, str(math.ceil(info.liquidity))])
        cash += info.liquidity
    # Equation 7, with half of the cash.
    reach = 1 - (1 - price) * math.exp(-cash / 2 / info.liquidity)
    to = math.floor(100 * min(price + FIRST_MOVE, reach))
    claim = _typed({question.id: outcome})
    return [*steps, ["edit", GUEST, claim, f"{to}%"], ["prices", "--given", claim]]


def _typed(claim: dict[str, str]) -> str:
    words = describe(claim)
    with suppress(Fault):
        if words.isprintable() and not words.startswith("-") and parse_claim(words) == claim:
            return words
    return json.dumps(claim)
