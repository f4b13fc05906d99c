"""Whatever a program could name in the release, it can still name in the same way."""

import copy
from dataclasses import make_dataclass
from typing import Annotated, Literal

import pytest
import typer

from oddstree import Rejected, Unavailable
from oddstree.producer.openapi import document
from tests.released.stored import read
from tests.released.surface import breaks, of_app, of_export, of_function, of_openapi, surface


@pytest.mark.parametrize("part", ["python", "cli", "http"])
def test_the_surface_contains_that_of_the_release(part):
    broken = breaks(read("surface.json")[part], surface()[part])
    assert not broken, "\n".join(["This breaks programs written for the release:", *broken])


def test_errors_keep_the_attributes_that_no_signature_shows():
    rejected = Rejected("over_limit", "Too far.", high=0.9)
    assert (rejected.reason, rejected.message) == ("over_limit", "Too far.")
    assert (rejected.details, rejected.high) == ({"high": 0.9}, 0.9)
    silence = Unavailable("No answer.")
    assert (silence.reason, silence.commands, silence.outcomes) == ("unavailable", [], [])


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (lambda user, to=0.5, note=None, *, id=None, until=None: 0, []),
        (lambda user=None, to=0.5, id=None: 0, []),
        (lambda user, to=0.5: 0, ["id is gone"]),
        (lambda who, to=0.5, *, id=None: 0, ["user is gone", "who is new and required"]),
        (lambda user, note=None, to=0.5, *, id=None: 0, ["to changed its position from 1 to 2"]),
        (lambda user, *, to=0.5, id=None: 0, ["to changed its position from 1 to nothing"]),
        (lambda user, /, to=0.5, *, id=None: 0, ["user changed its keyword from True to nothing"]),
        (lambda user, to=0.6, *, id=None: 0, ["to changed its default from 0.5 to 0.6"]),
        (lambda user, to=0.5, *, id=None, note: 0, ["note is new and required"]),
        (
            lambda user, to=0.5, *, id: 0,
            ["id changed its default from None to nothing", "id is now required"],
        ),
    ],
)
def test_a_signature_may_only_gain_optional_arguments_at_its_end(changed, expected):
    released = of_function(lambda user, to=0.5, *, id=None: 0)
    assert breaks(released, of_function(changed)) == expected


def test_a_result_may_gain_fields_and_values_and_lose_none():
    def market(**fields):
        class Market:
            def jobs(self) -> list[make_dataclass("Job", fields.items())]: ...

        return of_export(Market)

    released = market(id=str, kind=Literal["audit", "export"])
    assert not breaks(released, market(id=str, kind=Literal["audit", "export", "archive"], n=int))
    assert breaks(released, market(kind=Literal["audit"])) == [
        "jobs() > -> > id is gone",
        "jobs() > -> > kind lost export from its values",
    ]
    assert breaks(released, of_export(object)) == ["jobs() is gone"]


def test_a_command_keeps_its_arguments_flags_and_variables():
    def program(command):
        app = typer.Typer(add_completion=False)
        app.command()(command)
        return of_app(app)

    def released(
        user: str, question: str, limit: Annotated[int, typer.Option("-n", envvar="LIMIT")] = 1
    ): ...

    def changed(question: str, user: str, to: str, limit: int = 1): ...

    def unset(user: str, question: str, limit: Annotated[int, typer.Option("-n")] = 2): ...

    assert breaks(program(released), program(changed)) == [
        "argument 1 changed its name from USER to QUESTION",
        "argument 2 changed its name from QUESTION to USER",
        "-n is gone",
        "argument 3 is new and required",
    ]
    assert breaks(program(released), program(unset)) == [
        "-n changed its default from 1 to 2",
        "-n lost LIMIT from its variables",
    ]


def test_a_route_keeps_its_methods_parameters_and_fields():
    released = document()
    changed = copy.deepcopy(released)
    schemas, prefix = changed["components"]["schemas"], "/v1/markets/{market}/"
    del changed["paths"]["/healthz"]["get"]
    changed["paths"][prefix + "house"]["get"]["parameters"].append(
        {"name": "at", "in": "query", "required": True, "schema": {"type": "integer"}}
    )
    del schemas["House"]["properties"]["bound"]
    join, grant = (
        changed["paths"][prefix + path]["post"]["requestBody"]["content"]["application/json"]
        for path in ("users", "grants")
    )
    join["schema"]["required"].append("id")
    grant["schema"]["properties"]["remark"] = {"type": "string"}
    schemas["Problem"]["properties"]["reason"]["enum"].remove("busy")
    found = {line.replace(prefix, "") for line in breaks(of_openapi(released), of_openapi(changed))}
    assert found >= {
        "GET /healthz is gone",
        "GET house > query at is new and required",
        "GET house > 200 > bound is gone",
        "POST users > body > id is now required",
        "problem > reason lost busy from its values",
    }
    assert not [line for line in found if "grant" in line]
