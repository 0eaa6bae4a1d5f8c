"""Prints, as JSON, what a program can use of whichever Pepstream this process imports.

With a folder as its argument it describes the public names in that folder's sources. Without one it reads such a
description from standard input, and describes what the same names lead to now.
"""

import ast
import functools
import inspect
import json
import re
import sys
import textwrap
import warnings
from importlib import import_module
from pathlib import Path

import click

ABSENT = object()


def public_names(folder):
    """By module. An import counts only where the module passes it on, by `__all__` or by `import a as a`."""
    found = {}
    for path in sorted(folder.rglob("*.py")):
        name = ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__")
        module = import_module(name)
        defined = {*_defined(ast.parse(path.read_text()).body), *getattr(module, "__all__", ())}
        found[name] = sorted(each for each in defined if each[0] != "_" and hasattr(module, each))
    return found


def _defined(statements):
    for each in statements:
        if isinstance(each, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield each.name
        elif isinstance(each, ast.Assign | ast.AnnAssign):
            for target in getattr(each, "targets", None) or [each.target]:
                yield from (node.id for node in ast.walk(target) if isinstance(node, ast.Name))
        elif isinstance(each, ast.ImportFrom):
            yield from (alias.name for alias in each.names if alias.asname == alias.name)
        elif isinstance(each, ast.If | ast.Try):
            yield from _defined([*each.body, *each.orelse])


def describe_modules(names):
    found = {}
    for name, members in names.items():
        try:
            module = import_module(name)
        except ImportError:
            continue
        values = {each: getattr(module, each, ABSENT) for each in members}
        found[name] = {each: _describe(value) for each, value in values.items() if value is not ABSENT}
    return found


def _describe(value):
    if inspect.isclass(value) and _is_ours(value):
        members = {name: _describe_call(getattr(value, name, None)) for name in _members(value)}
        return _describe_call(value) | {"members": members, "tuple": getattr(value, "_fields", None)}
    return _describe_call(value)


def _is_ours(cls):
    root = Path(import_module("pepstream").__file__).parents[1]
    return (root / cls.__module__.partition(".")[0] / "__init__.py").exists()


def _members(cls):
    """Methods, class attributes, fields, and what the methods assign to `self`."""
    names = {name for each in filter(_is_ours, cls.__mro__) for name in _own_members(each)}
    return sorted(name for name in names if name[0] != "_")


@functools.cache
def _own_members(cls):
    names = {*vars(cls), *inspect.get_annotations(cls)}
    for method in filter(inspect.isfunction, vars(cls).values()):
        try:
            source = "if True:\n" + textwrap.indent(inspect.getsource(method), " ")
        except OSError:  # a dataclass has written it
            continue
        for node in ast.walk(ast.parse(source)):
            is_assigned = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
            if is_assigned and ast.unparse(node.value) == "self":
                names.add(node.attr)
    return names


def _describe_call(value):
    if isinstance(value, click.Command) or not callable(value) or type(value).__module__ == "typing":
        return {}
    try:
        parameters = inspect.signature(value).parameters.values()
    except (ValueError, TypeError):  # a class that is built in, or has such a constructor
        return {}
    return {
        "is_awaited": inspect.iscoroutinefunction(value),
        "parameters": [
            {"name": each.name, "kind": each.kind.name, "default": _default(each.default)}
            for each in parameters
        ],
    }


def _default(value):
    """None if there is none. Only literals are spelled out, since the text of an object may change freely."""
    if value is inspect.Parameter.empty:
        return None
    try:
        return repr(ast.literal_eval(repr(value)))
    except (ValueError, SyntaxError):
        return "an object"


def describe_commands(command, path="pepstream"):
    context = click.Context(command)
    options, arguments = {}, []
    for each in command.params:
        info = each.to_info_dict()
        described = {
            "is_required": each.required,
            "choices": list(info["type"].get("choices", ())),
            "values": 0 if info.get("is_flag") else each.nargs,
            "repeats": each.multiple,
            "variable": each.envvar,
            "default": _default(info["default"]),
        }
        if isinstance(each, click.Argument):
            arguments.append(described)
        else:
            options |= dict.fromkeys([*each.opts, *each.secondary_opts], described)
    found = {path: options | {f"argument {at}": each for at, each in enumerate(arguments, 1)}}
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        found |= describe_commands(command.get_command(context, name), f"{path} {name}")
    return found


def describe_routes():
    """The application is put together and never started, so it needs no database and touches no folder."""
    api = import_module("api.app")
    app = api.create_app(None, api.ApiOptions(index_folder=Path("index"), projects_folder=Path("projects")))
    routes = (f"{each.method} {each.resource.canonical}" for each in app.router.routes())
    return sorted({re.sub(r"\{\w+\}", "{}", each) for each in routes})


def main():
    warnings.simplefilter("ignore", DeprecationWarning)
    names = public_names(Path(sys.argv[1])) if sys.argv[1:] else json.load(sys.stdin)["modules"]
    commands = describe_commands(import_module("pepstream_cli.main").pepstream)
    print(json.dumps({"modules": describe_modules(names), "commands": commands, "routes": describe_routes()}))


if __name__ == "__main__":
    main()
