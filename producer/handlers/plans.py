"""The handlers that turn a sheet or a bracket into commands, for a page to show and then send."""

from collections.abc import Collection
from functools import partial

from fastapi import Response

from oddstree.engine import machine
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.queries import InfoQuery
from oddstree.engine.messages.results import MarketInfo
from oddstree.engine.messages.spec.brackets import BYE, BracketSpec
from oddstree.producer.contract.plans import Plan, Step, Upload
from oddstree.producer.http.call import Call, reply
from oddstree.producer.serving.replica import clock

_MOST_TEAMS = 100
"""The prior of the final must fit in a command, and that of 128 teams does not."""


async def plan_sheet(call: Call, upload: Upload) -> Response:
    return await call.metered(
        call.market.report_thread, partial(_sheet, upload, *await _look(call))
    )


async def plan_bracket(call: Call, bracket: BracketSpec) -> Response:
    info, _ = await _look(call)
    return await call.metered(call.market.report_thread, partial(_bracket, bracket, info))


async def _look(call: Call) -> tuple[MarketInfo, set[str]]:
    """The market's questions and its users."""

    def look(state: machine.State) -> tuple[MarketInfo, set[str]]:
        return machine.answer(state, InfoQuery(), clock(state)), set(state.accounts)

    await call.catch_up()
    return await call.market.replica.compute(call.sender, InfoQuery(), look)


def _sheet(upload: Upload, info: MarketInfo, users: Collection[str]) -> Response:
    from oddstree.formats import read_commands  # The parsers are slow to load.

    found = read_commands(upload.name, data=upload.data, questions=info.questions)
    newcomers = [user for user in found.users() if user not in users]
    steps = [Step(line=line, command=it) for line, it in found.contents(joining=newcomers)]
    return reply(Plan(seq=info.seq, steps=steps, warnings=found.warnings))


def _bracket(bracket: BracketSpec, info: MarketInfo) -> Response:
    if len(bracket.teams) - bracket.teams.count(BYE) > _MOST_TEAMS:
        message = (
            f"A bracket of over {_MOST_TEAMS} teams must be in the file that opens the market."
        )
        raise Rejected("too_complex", message)
    taken, steps = {question.id for question in info.questions}, []
    for match in bracket.matches():
        if match.id in taken:
            message = f"There is a bracket or a match called {match.id}. Choose another short name."
            raise Rejected("already_exists", message)
        command = {
            "type": "add_question",
            "id": match.id,
            "title": match.title,
            "outcomes": match.teams,
            "parents": match.feeders,
            "prior": bracket.prior(match).reshape(-1, len(match.teams)).tolist(),
            "tags": list(dict.fromkeys([bracket.id, *bracket.tags])),
        }
        steps.append(Step(line=None, command=command))
    return reply(Plan(seq=info.seq, steps=steps, warnings=[]))
