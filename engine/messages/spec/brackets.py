"""A knockout tournament, and the matches that it stands for."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from oddstree.engine.messages import limits
from oddstree.engine.messages.fields import Model, Name, Tags, Title

if TYPE_CHECKING:
    from numpy.typing import NDArray

BYE = ""
Team = Annotated[str, Field(strict=True, max_length=limits.NAME_LENGTH)]
Rating = Annotated[float, Field(strict=True, ge=-limits.RATING, le=limits.RATING)]
_LAST_ROUNDS = ("Final", "Semi-final", "Quarter-final")


class Match(NamedTuple):
    """`sides` lists the teams that can come from each half. `feeders` are empty in round 1."""

    id: str
    title: str
    sides: tuple[list[str], list[str]]
    feeders: list[str]

    @property
    def teams(self) -> list[str]:
        return self.sides[0] + self.sides[1]


class BracketSpec(Model):
    """`teams` stand in bracket order, and `""` is a bye. `ratings` are Elo numbers.

    Teams that do not fill a bracket stand by seed instead, the best first, and are placed here.
    """

    id: Annotated[Name, Field(max_length=limits.NAME_LENGTH - 8)]
    teams: list[Team] = Field(min_length=2, max_length=limits.TEAMS)
    ratings: dict[Name, Rating] | list[Rating] | None = None
    title: Annotated[Title, Field(max_length=limits.TITLE_LENGTH - 40)] = ""
    tags: Tags = Field(default=[])

    @model_validator(mode="after")
    def _is_a_knockout(self) -> Self:
        places = len(self.teams)
        if places & (places - 1) and BYE not in self.teams:
            self._place_by_seed()
            places = len(self.teams)
        if places & (places - 1):
            full = 2 ** places.bit_length()
            raise ValueError(
                f"The bracket {self.id!r} has {places} places and needs {full}. "
                'Write all its byes as "", or none and list the teams by seed'
            )
        counts = Counter(team for team in self.teams if team != BYE)
        if repeated := [team for team, count in counts.items() if count > 1]:
            raise ValueError(f"The bracket {self.id!r} lists the team {repeated[0]!r} twice")
        for place in range(0, places, 2):
            if self.teams[place] == self.teams[place + 1]:
                raise ValueError(f"Match {place // 2 + 1} of {self.id!r} has two byes and no team")
        if self.ratings is not None:
            self._check_ratings(list(counts))
        return self

    def _place_by_seed(self) -> None:
        """The best seed meets the worst, and the best two meet last. So the top seeds get byes."""
        if isinstance(self.ratings, list):
            self._check_ratings(self.teams)
            self.__dict__["ratings"] = self._rating_of()
        seeds = [0]
        while len(seeds) < len(self.teams):
            seeds = [each for seed in seeds for each in (seed, 2 * len(seeds) - 1 - seed)]
        self.__dict__["teams"] = [self.teams[s] if s < len(self.teams) else BYE for s in seeds]

    def _check_ratings(self, teams: list[str]) -> None:
        if isinstance(self.ratings, list) and len(self.ratings) not in (
            len(teams),
            len(self.teams),
        ):
            raise ValueError(
                f"The bracket {self.id!r} has {len(self.ratings)} ratings for {len(teams)} teams"
            )
        rated = self._rating_of()
        if strangers := [team for team in rated if team not in self.teams]:
            raise ValueError(f"The bracket {self.id!r} rates {strangers[0]!r}, which does not play")
        if unrated := [team for team in teams if team not in rated]:
            raise ValueError(f"The bracket {self.id!r} has no rating for {unrated[0]!r}")

    def _rating_of(self) -> dict[str, float]:
        if not isinstance(self.ratings, list):
            return self.ratings or {}
        rates_byes = len(self.ratings) == len(self.teams)
        teams = [team for team in self.teams if rates_byes or team != BYE]
        return dict(zip(teams, self.ratings, strict=True))

    def matches(self) -> Iterator[Match]:
        """Round by round, so that each match comes after its feeders."""
        rounds = len(self.teams).bit_length() - 1
        for stage in range(1, rounds + 1):
            half = 2 ** (stage - 1)
            for number in range(1, len(self.teams) // (2 * half) + 1):
                first = (number - 1) * 2 * half
                upper, lower = (
                    [team for team in self.teams[start : start + half] if team != BYE]
                    for start in (first, first + half)
                )
                feeders = [f"{self.id}-{stage - 1}-{n}" for n in (2 * number - 1, 2 * number)]
                yield Match(
                    f"{self.id}-{stage}-{number}",
                    self._title(stage, rounds, number),
                    (upper, lower),
                    feeders if stage > 1 else [],
                )

    def _title(self, stage: int, rounds: int, number: int) -> str:
        if stage == rounds:
            name = _LAST_ROUNDS[0]
        elif rounds - stage < len(_LAST_ROUNDS):
            name = f"{_LAST_ROUNDS[rounds - stage]} {number}"
        else:
            name = f"Round {stage}, match {number}"
        return f"{self.title}: {name}" if self.title else name

    def prior(self, match: Match) -> "NDArray[Any]":
        """The winner's probability, with an axis for each feeder's winner and then its own."""
        import numpy as np  # Imported late: a client reads market files too, and should start fast.

        if len(match.teams) == 1:
            return np.ones(1)
        rated = self._rating_of()
        upper, lower = (np.array([rated.get(team, 0.0) for team in side]) for side in match.sides)
        deficit = (lower[None, :] - upper[:, None]) / 400
        table = np.zeros((len(upper), len(lower), len(match.teams)))
        row, column = np.indices(deficit.shape)
        table[row, column, row] = 1 / (1 + 10**deficit)
        table[row, column, len(upper) + column] = 1 / (1 + 10**-deficit)
        return table if match.feeders else table.ravel()
