"""Lists the public interface of the installed release, as lines of text that a later release's can be compared with.

`python interface.py URL` prints it, given a running gateway. It uses nothing that release 0.1.0 lacks.
"""

import inspect
import sys
from typing import get_args

import httpx
import typer.main
from pydantic import BaseModel

import fran_service.client
import fran_solver
from fran_service.cli.main import app
from fran_service.settings import Settings

# In a line, this marks something that a caller must give.
REQUIRED = "must be given"


def describe_interface(spec):
    return sorted({*_routes(spec), *_schemas(spec), *_commands(), *_python_names()})


def _routes(spec):
    for path, operations in spec["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            yield from (route, f"{route}: id {operation['operationId']}")
            for parameter in operation.get("parameters", ()):
                yield (name := f"{route}: {parameter['in']} parameter {parameter['name']}")
                if parameter.get("required"):
                    yield f"{name} {REQUIRED}"
            for part, body in {"body": operation.get("requestBody", {}), **operation["responses"]}.items():
                yield f"{route}: {part}"
                yield from (f"{route}: {part} has header {name}" for name in body.get("headers") or ())
                for media_type, content in body.get("content", {}).items():
                    yield from (f"{route}: {part} is {media_type} {kind}" for kind in _types(content.get("schema", {})))


def _schemas(spec):
    for model, schema in spec["components"]["schemas"].items():
        is_input = schema.get("additionalProperties") is False
        yield f"schema {model}"
        for name, field in schema["properties"].items():
            yield from (f"schema {model}: {name} may be {kind}" for kind in _types(field))
            if name in schema.get("required", ()):
                yield f"schema {model}: {name} {REQUIRED if is_input else 'is always there'}"


def _types(schema):
    if "anyOf" in schema:
        return [kind for choice in schema["anyOf"] for kind in _types(choice)]
    if "items" in schema:
        return [f"a list of {kind}" for kind in _types(schema["items"])]
    return schema.get("enum") or [schema.get("$ref", schema.get("type", "anything")).rpartition("/")[2]]


def _commands():
    yield from (f"variable FRAN_{name.upper()}" for name in Settings.model_fields)
    for name, command in typer.main.get_command(app).commands.items():
        yield f"fran {name}"
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        for parameter in command.params:
            for flag in [f"argument {arguments.index(parameter)}"] if parameter in arguments else parameter.opts:
                yield (line := f"fran {name}: {flag}")
                yield f"{line} {REQUIRED}" if parameter.required else f"{line} defaults to {parameter.default}"
                yield from (f"{line} may be {choice}" for choice in getattr(parameter.type, "choices", ()))
                if getattr(parameter, "is_flag", False):
                    yield f"{line} takes no value"
                if parameter.envvar:
                    yield f"{line} is read from {parameter.envvar}"


def _python_names():
    for module in (fran_solver, fran_service.client):
        for name in module.__all__:
            yield from _members(f"{module.__name__}.{name}", getattr(module, name))


def _members(name, value):
    yield name
    if inspect.isroutine(value):
        yield from _signature(name, value)
    elif inspect.isclass(value):
        yield from (f"{name}: is a {base.__name__}" for base in value.__mro__[1:] if _is_public_error(base))
        is_model = issubclass(value, BaseModel)
        for member in {key for base in value.__mro__ if base.__module__.startswith("fran_") for key in vars(base)}:
            is_special = member in ("__init__", "__enter__", "__exit__", "__aenter__", "__aexit__", "__array__")
            if is_special or not member.startswith(("_", "model_")):
                yield from _members(f"{name}.{member}", getattr(value, member))
        for field, info in value.model_fields.items() if is_model else ():
            yield f"{name}.{field}"
            for model in _models_in(info.annotation):
                yield from _members(f"{name}.{field}", model) if model.__name__ != "Decision" else ()


def _is_public_error(kind):
    return issubclass(kind, Exception) and not kind.__name__.startswith("_")


def _models_in(annotation):
    if inspect.isclass(annotation) and not get_args(annotation):
        return [annotation] if issubclass(annotation, BaseModel) else []
    return [model for argument in get_args(annotation) for model in _models_in(argument)]


def _signature(name, function):
    yield f"{name}: is {'async' if inspect.iscoroutinefunction(function) else 'sync'}"
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name}: takes {parameter.kind.description} arguments"
            continue
        if parameter.name == "self":
            continue
        yield (line := f"{name}: argument {parameter.name}")
        is_required = parameter.default is parameter.empty
        yield f"{line} {REQUIRED}" if is_required else f"{line} defaults to {parameter.default!r}"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{line} may be at position {position}"


if __name__ == "__main__":
    print(*describe_interface(httpx.get(f"{sys.argv[1]}/openapi.json").json()), sep="\n")
