"""The market by brute force: one table over every joint state. It shares no code with the engine.

Every array has an axis for each question, of length 1 where it does not depend on that question.
Probabilities are kept as logarithms, so that only a true zero is ever zero.
"""

from tests.engine.twin.arithmetic import MAX_PRICE, MIN_PRICE, log_sum
from tests.engine.twin.believing import Believing
from tests.engine.twin.brackets import matches
from tests.engine.twin.endings import Endings
from tests.engine.twin.reading import Reading
from tests.engine.twin.shaping import Shaping
from tests.engine.twin.states import ENDED

__all__ = ["ENDED", "MAX_PRICE", "MIN_PRICE", "Twin", "log_sum"]


class Twin(Believing, Reading, Shaping, Endings):
    """Has the methods of `Market`. The market's questions must come after their parents."""

    def __init__(self, market, rules=3, now=0.0):
        super().__init__(market, rules)
        self.now = self.since = now
        for bracket in market.get("brackets", ()):
            for match in matches(bracket):
                self.add_question(**match)
                self.matches.add(match["id"])
        for question in market.get("questions", ()):
            self.add_question(**question)
        for constraint in market.get("constraints", ()):
            self.constrain(**constraint)
        surprise = -self.log_p[self.possible()].min()
        if "max_loss" in market:
            self.liquidity = market["max_loss"] / surprise
        self.bound = self.liquidity * surprise
