"""Whatever the engine takes can be typed. A failure here names what the command line lacks."""

from typing import get_args

import pytest

from oddstree.engine.messages.commands import COMMANDS, Previewable
from oddstree.engine.messages.queries import QUERIES
from oddstree.producer.contract.routes import ROUTES
from tests.cli.running import all_commands

MESSAGES = {name: kind for name, kind in (COMMANDS | QUERIES).items() if name != "preview"}
NAMED_OTHERWISE = {
    "consensus": "export",
    ("grant", "points"): "amount",
    ("add_question", "id"): "question",
    ("add_question", "command_id"): "id",
}


def parameters_of(name):
    typed = NAMED_OTHERWISE.get(name, name.replace("_", "-"))
    assert typed in all_commands(), f"Add `oddstree {typed}` to oddstree/cli/app.py."
    return {parameter.name for parameter in all_commands()[typed].params}


@pytest.mark.parametrize("name", MESSAGES)
def test_each_command_and_query_can_be_typed_with_all_its_arguments(name):
    fields = ROUTES[name].model.model_fields.keys() - {"type"}
    wanted = {NAMED_OTHERWISE.get((name, field), field) for field in fields} | {"as_json"}
    if "estimates" in wanted:
        wanted ^= {"estimates", "low", "middle", "high"}
    assert wanted - parameters_of(name) == set()


def test_whatever_can_be_previewed_has_a_dry_run():
    names = [kind.name for kind in get_args(Previewable)]
    assert [name for name in names if "dry_run" not in parameters_of(name)] == []
