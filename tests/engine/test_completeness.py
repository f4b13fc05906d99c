"""A new command, effect or query fails here until it has all its parts."""

import inspect
from typing import get_args

import pytest

from oddstree import Market
from oddstree.engine import machine
from oddstree.engine.messages.commands import COMMANDS, BaseCommand, Command, Previewable
from oddstree.engine.messages.effects import EFFECTS
from oddstree.engine.messages.queries import QUERIES
from oddstree.engine.messages.roles import OPERATING
from oddstree.engine.rules.turn import APPLICATIONS, DECIDERS
from oddstree.producer.contract.routes import ROUTE_OF
from oddstree.producer.openapi import document


def descendants(kind):
    return {found for child in kind.__subclasses__() for found in {child} | descendants(child)}


def test_each_command_is_listed():
    named = {kind for kind in descendants(BaseCommand) if not kind.__subclasses__()}
    assert named == set(get_args(Command)), "List it in engine/messages/commands/__init__.py."


@pytest.mark.parametrize("kind", get_args(Command), ids=lambda kind: kind.name)
def test_a_command_has_a_decision_and_wording(kind):
    assert kind in DECIDERS, "Mark a function in engine/rules/ with @decides."
    assert kind.wording is not BaseCommand.wording, "Give it a method `wording`."


@pytest.mark.parametrize("name", sorted(EFFECTS.keys() - {"opened"}))
def test_an_effect_can_be_applied(name):
    assert EFFECTS[name] in APPLICATIONS, "Mark a function in engine/rules/ with @applies."


@pytest.mark.parametrize("name", sorted(QUERIES.keys() - {"history"}))
def test_a_query_has_an_answer(name):
    assert QUERIES[name] in machine.ANSWERS, "List its function in engine/machine.py."


@pytest.mark.parametrize("name", [*COMMANDS, *QUERIES])
def test_a_command_or_query_has_a_method_with_each_argument_and_a_route(name):
    kind = (COMMANDS | QUERIES)[name]
    assert hasattr(Market, name), "Add its method to oddstree/methods.py."
    arguments = inspect.signature(getattr(Market, name)).parameters.keys() - {"self"}
    assert arguments == ROUTE_OF[kind].model.model_fields.keys() - {"type"}
    assert f"/v1/markets/{{market}}/{kind.path}" in document()["paths"]


def test_each_of_the_operators_commands_can_be_previewed():
    operators = {kind for kind in COMMANDS.values() if kind.roles == OPERATING}
    assert operators <= set(get_args(Previewable))
