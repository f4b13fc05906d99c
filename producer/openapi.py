"""The OpenAPI document, derived from the table of routes.

It is written so that openapi-python-client and openapi-typescript, with their default settings,
make clients that work. tests/api/test_generated_clients.py runs both.
"""

import json
import re
from typing import Any

from pydantic import TypeAdapter

from oddstree.engine.messages.fields import Model
from oddstree.engine.messages.results import EditReceipt, Receipt
from oddstree.producer.contract import admission, messages, problems, routes
from oddstree.producer.contract.routes import JSON, ROUTES, SEQ_HEADER, Route, adapter
from oddstree.producer.http.arguments import json_fields
from oddstree.version import __version__

Schema = dict[str, Any]

_DESCRIPTION = f"""\
A combinatorial prediction market. Send a bearer token with every request under `/v1`.

A command waits for its receipt. After `wait` seconds it answers 202, and `Location` says where to
poll. Give it an `id`, and sending it again is safe. A trader may leave out `user`.

Each answer has the header `{SEQ_HEADER}`. Send the highest back to read your own writes from any
API process. Errors are RFC 9457 problem documents with a `reason`.
"""
_PROBLEM = {
    "type": "object",
    "description": "Other members give the figures that matter, such as `low` and `high`.",
    "required": ["status", "detail", "reason"],
    "properties": {
        "type": {"type": "string"},
        "title": {"type": "string"},
        "status": {"type": "integer"},
        "detail": {"type": "string"},
        "reason": {"enum": list(problems.STATUSES)},
    },
}
_PROBLEM_REF = {"$ref": "#/components/schemas/Problem"}
_FAILURE = {"description": "A problem.", "content": {problems.MEDIA_TYPE: {"schema": _PROBLEM_REF}}}
_MARKET = {
    "name": "market",
    "in": "path",
    "required": True,
    "schema": {"type": "string"},
    "example": "main",
}
_TEXT = {"schema": {"type": "string"}}
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_REFERENCE = re.compile(r"#/components/schemas/(\w+)")


class _Schemas:
    """The schemas of all the routes' types, sharing one set of definitions."""

    def __init__(self) -> None:
        kinds = [kind for route in ROUTES.values() for kind in (route.arguments, route.result)]
        kinds += [messages.Options, messages.Queued, admission.Identity]
        self._of, shared = TypeAdapter.json_schemas(
            [(kind, "validation", adapter(kind)) for kind in dict.fromkeys(kinds)],
            ref_template="#/components/schemas/{model}",
        )
        self.definitions: dict[str, Schema] = {**shared["$defs"], "Problem": _PROBLEM}
        commands = [self.of(route.arguments) for route in routes.COMMAND_ROUTES]
        self.definitions["Batch"]["properties"]["commands"]["items"] = {"anyOf": commands}

    def of(self, kind: Any) -> Schema:
        return self._of[kind, "validation"]

    def fields(self, model: type[Model]) -> Schema:
        return self.definitions[model.__name__]

    def inlined(self, schema: Any) -> Any:
        """The schema, with each reference to a message replaced by the message's own schema.

        openapi-typescript makes a field that has a default required, except in a request's body.
        """
        if isinstance(schema, list):
            return [self.inlined(each) for each in schema]
        if not isinstance(schema, dict):
            return schema
        if "$ref" in schema and not schema["$ref"].endswith("/Range"):
            named = self.definitions[schema["$ref"].rpartition("/")[2]]
            return self.inlined({key: it for key, it in named.items() if key != "title"})
        return {key: self.inlined(it) for key, it in schema.items() if key != "discriminator"}

    def used_by(self, paths: Schema) -> Schema:
        """The definitions to which the paths lead."""
        used: Schema = {}
        while missing := set(_REFERENCE.findall(json.dumps([paths, used]))) - set(used):
            used |= {name: self.definitions[name] for name in missing}
        return dict(sorted(used.items()))


def document() -> Schema:
    schemas = _Schemas()
    paths = _process_paths(schemas)
    for route in ROUTES.values():
        for method in route.methods:
            operation = _operation(route, method, schemas)
            paths.setdefault(routes.PREFIX + route.path, {})[method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "Oddstree", "version": __version__, "description": _DESCRIPTION},
        "tags": [{"name": name} for name in ("Commands", "Queries", "Service", "Process")],
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "schemas": schemas.used_by(paths),
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(route: Route, method: str, schemas: _Schemas) -> Schema:
    summary, _, more = route.description.partition("\n\n")
    is_command, is_query = route in routes.COMMAND_ROUTES, route in routes.QUERY_ROUTES
    operation: Schema = {
        "operationId": route.name if method == route.methods[0] else f"{route.name}_by_post",
        "tags": ["Commands" if is_command else "Queries" if is_query else "Service"],
        "summary": summary,
        "description": f"{more.strip()}\n\nRoles: {', '.join(route.roles)}.".strip(),
        "parameters": [_MARKET, *_parameters(route.model, route, method, schemas)],
        "responses": {**_responses(route, schemas), "4XX": _FAILURE, "503": _FAILURE},
    }
    wait, on_behalf_of = _parameters(messages.Options, route, "GET", schemas)
    if "frontend" in route.roles and not route.is_personal:
        operation["parameters"].append(on_behalf_of)
    if route.waits:
        operation["parameters"].append(wait | {"schema": wait["schema"] | {"default": route.wait}})
    if method == "POST":
        operation["requestBody"] = {"required": True, "content": _json(_body(route, schemas))}
    return operation


def _parameters(model: type[Model], route: Route, method: str, schemas: _Schemas) -> list[Schema]:
    parameters = []
    for name, schema in schemas.fields(model)["properties"].items():
        place = "path" if name in route.path_arguments else "query"
        if place == "path" or method != "POST":
            if name in json_fields(model) and _is_structured(schema):
                schema = _as_json_text(schema)
            required = model.model_fields[name].is_required()
            parameters.append({"name": name, "in": place, "required": required, "schema": schema})
    return parameters


def _as_json_text(schema: Schema) -> Schema:
    """Generators drop a parameter that has `content`, and write an object as no JSON."""
    return {
        "type": "string",
        "description": "As JSON text. The POST of this path takes the value itself.",
        "contentMediaType": JSON,
        "contentSchema": schema,
    }


def _is_structured(schema: Schema) -> bool:
    return any(shape.get("type") in ("object", "array") for shape in schema.get("anyOf", [schema]))


def _body(route: Route, schemas: _Schemas) -> Schema:
    body: Schema = schemas.inlined(schemas.of(route.arguments))
    for name in route.path_arguments:
        del body["properties"][name]
        body["required"].remove(name)
    return body


def _responses(route: Route, schemas: _Schemas) -> Schema:
    if route.media != (JSON,):
        content = {kind: _TEXT if kind.startswith("text/") else _BYTES for kind in route.media}
        return {"200": {"description": "The result.", "content": content}}
    if route.result is None:
        return {"204": {"description": "Done."}}
    result, queued = schemas.of(route.result), schemas.of(messages.Queued)
    receipts = [schemas.of(EditReceipt), schemas.of(Receipt)]
    if route.name == "outcome":
        result = {"anyOf": receipts}
    elif route.name == "submit":
        result = queued = {"type": "array", "items": {"anyOf": [*receipts, _PROBLEM_REF, queued]}}
    responses = {"200": {"description": "The result.", "content": _json(result)}}
    if route.waits:
        responses["202"] = {"description": "Still queued.", "content": _json(queued)}
    return responses


def _process_paths(schemas: _Schemas) -> dict[str, Schema]:
    def get(name: str, summary: str, content: Schema, **more: Any) -> Schema:
        found = {"description": "The result.", "content": content}
        responses = {"200": found, "4XX": _FAILURE, "503": _FAILURE}
        operation = {"operationId": name, "tags": ["Process"], "summary": summary}
        return {"get": {**operation, "responses": responses, **more}}

    state, identity = _json({"type": "object"}), _json(schemas.of(admission.Identity))
    return {
        "/v1/me": get("whoami", "The token's role and user, and its markets.", identity),
        "/healthz": get("health", "200 while the process runs.", state, security=[]),
        "/servingz": get("serving", "200 while reads are answered.", state, security=[]),
        "/readyz": get("readiness", "200 once edits can be applied.", state, security=[]),
        "/metrics": get("metrics", "Metrics, for auditors and operators.", {"text/plain": _TEXT}),
    }


def _json(schema: Schema) -> Schema:
    return {JSON: {"schema": schema}}
