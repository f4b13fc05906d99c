"""The public surface as a tree of plain values, and what a later surface has broken in it.

A node is a dict. Its keys that begin with a dot are facts about it, and the others name its
children. A fact that is a list may gain members, and any other must stay as it is. `.required`
marks an input that a caller must give, so it may go but not come.

Types that `oddstree` does not export are described by their fields, never by their names.
"""

import dataclasses
import enum
import inspect
from typing import Literal, get_args, get_origin, get_type_hints

import typer

import oddstree
from oddstree.cli.app import app
from oddstree.producer.openapi import document

_PROTOCOLS = ("__init__", "__enter__", "__exit__")


def surface():
    return {
        "python": {name: of_export(getattr(oddstree, name)) for name in oddstree.__all__},
        "cli": of_app(app),
        "http": of_openapi(document()),
    }


def breaks(old, new, path=()):
    """A sentence for each thing that worked with `old` and may not with `new`."""
    found, here = [], " > ".join(path)
    for key, was in old.items():
        if key == ".required":
            continue
        if not key.startswith("."):
            if key in new:
                found += breaks(was, new[key], (*path, key))
            else:
                found.append(f"{' > '.join((*path, key))} is gone")
        elif isinstance(was, list):
            lost = [member for member in was if member not in new.get(key, ())]
            found += [f"{here} lost {member} from its {key[1:]}" for member in lost]
        elif new.get(key) != was:
            found.append(f"{here} changed its {key[1:]} from {was} to {new.get(key, 'nothing')}")
    if ".required" in new and ".required" not in old:
        found.append(f"{here} is now required")
    for key, child in new.items():
        if key not in old and not key.startswith(".") and ".required" in child:
            found.append(f"{' > '.join((*path, key))} is new and required")
    return found


def _facts(**facts):
    """Leaves out what does not apply. The position 0 does."""
    return {f".{name}": fact for name, fact in facts.items() if fact or type(fact) is int}


# Python


def of_export(export):
    if not inspect.isclass(export):
        return of_function(export) if callable(export) else {}
    bases = [
        base.__name__
        for base in export.__mro__[1:-1]
        if base.__module__ == "builtins" or _is_exported(base)
    ]
    node = _facts(bases=bases)
    if fields := _fields(export):
        return node | fields
    for name, member in inspect.getmembers(export):
        is_public = not name.startswith("_") or name in _PROTOCOLS
        if is_public and (inspect.isfunction(member) or inspect.ismethod(member)):
            node[f"{name}()"] = of_function(member)
    return node


def of_function(function):
    hints, node = get_type_hints(function), {}
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            node["*" if parameter.kind is parameter.VAR_POSITIONAL else "**"] = {}
            continue
        required = parameter.default is parameter.empty
        node[parameter.name] = _facts(
            position=parameter.kind is not parameter.KEYWORD_ONLY and position,
            keyword=parameter.kind is not parameter.POSITIONAL_ONLY,
            required=required,
            default=not required and repr(parameter.default),
            values=_values(hints.get(parameter.name)),
        )
    if result := _of_result(hints.get("return")):
        node["->"] = result
    return node


def _is_exported(kind):
    name = getattr(kind, "__name__", None)
    return name in oddstree.__all__ and getattr(oddstree, name) is kind


def _leaves(hint):
    if get_origin(hint) is Literal or not get_args(hint):
        return [hint]
    return [leaf for argument in get_args(hint) for leaf in _leaves(argument)]


def _values(hint):
    values = set()
    for leaf in _leaves(hint):
        if get_origin(leaf) is Literal:
            values.update(get_args(leaf))
        elif isinstance(leaf, enum.EnumType):
            values.update(member.value for member in leaf)
    return sorted(values, key=str)


def _fields(kind, within=()):
    if kind in within:
        return {}
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
    else:
        names = list(getattr(kind, "model_fields", ()))
    hints = get_type_hints(kind) if names else {}
    return {name: _of_result(hints[name], (*within, kind)) for name in names}


def _of_result(hint, within=()):
    """A subclass of an exported type may take its place."""
    exported, node = set(), _facts(values=_values(hint))
    for leaf in filter(inspect.isclass, _leaves(hint)):
        exported.update(base.__name__ for base in leaf.__mro__ if _is_exported(base))
        if not _is_exported(leaf):
            node |= _fields(leaf, within)
    return _facts(types=sorted(exported)) | node


# The command line


def of_app(app):
    return _of_command(typer.main.get_command(app))


def _of_command(command):
    """A user never types an argument's name, so arguments go by their position."""
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    node = {f"argument {n}": _of_parameter(p) for n, p in enumerate(arguments, start=1)}
    for option in (p for p in command.params if p.param_type_name == "option"):
        node |= dict.fromkeys([*option.opts, *option.secondary_opts], _of_parameter(option))
    node |= {flag: {} for flag in command.context_settings.get("help_option_names", ())}
    return node | {name: _of_command(sub) for name, sub in getattr(command, "commands", {}).items()}


def _of_parameter(parameter):
    variables = parameter.envvar or []
    is_argument = parameter.param_type_name == "argument"
    return _facts(
        name=is_argument and (parameter.metavar or parameter.name.upper()).strip("[]."),
        required=parameter.required,
        default=not parameter.required and str(parameter.default),
        switch=getattr(parameter, "is_flag", False),
        repeats=parameter.multiple or parameter.nargs == -1,
        variables=[variables] if isinstance(variables, str) else list(variables),
        values=_values(parameter.type_descriptor.annotation),
    )


# HTTP


def of_openapi(document):
    schemas = document["components"]["schemas"]
    return {
        f"{method.upper()} {path}": _of_operation(operation, schemas)
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
    } | {"problem": _of_schema(_problem(document), schemas, sent=False)}


def _problem(document):
    """Every route fails with the same document, so it is described once."""
    (content,) = document["paths"]["/v1/me"]["get"]["responses"]["4XX"]["content"].values()
    return content["schema"]


def _of_operation(operation, schemas):
    def of_content(holder, sent):
        shapes = [each["schema"] for each in holder.get("content", {"": holder}).values()]
        shapes = [shape.get("contentSchema", shape) for shape in shapes]  # JSON in a query string
        return _of_schema({"anyOf": shapes}, schemas, sent)

    node = {}
    for parameter in operation.get("parameters", ()):
        described = _facts(required=parameter.get("required")) | of_content(parameter, sent=True)
        node[f"{parameter['in']} {parameter['name']}"] = described
    if body := operation.get("requestBody"):
        node["body"] = _facts(required=body.get("required")) | of_content(body, sent=True)
    for status, response in operation["responses"].items():
        if status.startswith("2"):
            node[status] = _facts(media=list(response.get("content", ())))
            node[status] |= of_content(response, sent=False) if "content" in response else {}
    return node


def _alternatives(schema, schemas, within):
    """Pairs of a plain schema and the references that led to it."""
    if reference := schema.get("$ref"):
        if reference in within:
            return []
        return _alternatives(schemas[reference.rpartition("/")[2]], schemas, (*within, reference))
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return [each for option in options for each in _alternatives(option, schemas, within)]
    return [(schema, within)]


def _of_schema(schema, schemas, sent, within=()):
    """Merges a union's alternatives, apart from commands, which their `type` tells apart."""
    shapes = _alternatives(schema, schemas, within)
    types, values, node, objects, inner = set(), set(), {}, [], {"[]": [], "{}": []}
    for shape, seen in shapes:
        types.add(shape.get("type"))
        values.update(shape.get("enum", [shape["const"]] if "const" in shape else []))
        tag = shape.get("properties", {}).get("type", {}).get("const")
        if tag and sum("properties" in other for other, _ in shapes) > 1:
            node[f"type={tag}"] = _of_schema(shape, schemas, sent, seen)
        elif "properties" in shape:
            objects.append(shape)
        for key, keyword in ("[]", "items"), ("{}", "additionalProperties"):
            if isinstance(shape.get(keyword), dict):
                inner[key].append(shape[keyword])
    within = tuple(reference for _, seen in shapes for reference in seen)
    for key, options in inner.items():
        if options:
            node[key] = _of_schema({"anyOf": options}, schemas, sent, within)
    for name in dict.fromkeys(name for shape in objects for name in shape["properties"]):
        options = [shape["properties"][name] for shape in objects if name in shape["properties"]]
        always = all(name in shape.get("required", ()) for shape in objects)
        node[name] = _facts(required=sent and always)
        node[name] |= _of_schema({"anyOf": options}, schemas, sent, within)
    holders = [schema, *schema.get("anyOf", ())]
    defaults = [repr(holder["default"]) for holder in holders if "default" in holder]
    facts = _facts(
        types=sorted(types - {None}),
        values=sorted(values, key=str),
        default=sent and defaults and defaults[0],
    )
    return facts | node
