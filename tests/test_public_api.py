"""Pins all that is promised once released. A line may be added to public_api.txt, but never taken out.

`python -m tests.test_public_api` prints today's lines.
"""

import inspect
import re

import attrs
import click

import hapcore
import hapcore.testing
from hapcore.cli import cli
from hapcore.contracts import hooks
from hapcore.contracts.options import option_names
from hapcore.planning.registry import installed, role_name
from tests.option_tables import with_options
from tests.support import ROOT


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    # A default's value may be mended; that there is one is the promise.
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...) for p in parameters
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "...")


def describe(name, value):
    yield name + (signature(value) if inspect.isfunction(value) else "")
    if not (inspect.isclass(value) and value.__module__.startswith("hapcore")):
        return
    fields = [field.name for field in attrs.fields(value) if field.name[0] != "_"] if attrs.has(value) else []
    yield from (f"{name} field {place} {field}" for place, field in enumerate(fields))
    for member in sorted({*vars(value), *vars(value).get("__annotations__", ())} - set(fields)):
        if member[0] != "_":
            found = getattr(value, member, None)
            yield f"{name}.{member}" + (signature(found) if inspect.isroutine(found) else "")


def public_lines():
    for module in (hapcore, hapcore.testing):
        for name in module.__all__:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))
    yield from (f"hook {name}" for name in vars(hooks) if name.startswith("hapcore_"))
    context = click.Context(cli)
    for name in cli.list_commands(context):
        flags = [flag for parameter in cli.get_command(context, name).params for flag in parameter.opts]
        yield from (f"command {name} {flag}" for flag in flags)
    yield from (f"{role_name(entry.role)} {entry.component.name}" for entry in installed().entries)
    for name, component in with_options().items():
        yield from (f"{name} option {option}" for option in option_names(component))


def test_the_public_api_is_the_pinned_one():
    assert set(public_lines()) == set((ROOT / "tests/public_api.txt").read_text().splitlines())


def test_the_docs_name_every_export():
    text = (ROOT / "docs/python.md").read_text() + (ROOT / "docs/plugins.md").read_text()
    exports = [*hapcore.__all__, *hapcore.testing.__all__]
    assert [name for name in exports if not re.search(rf"`(hapcore\.)?(testing\.)?{name}\b", text)] == []


if __name__ == "__main__":
    print("\n".join(sorted(public_lines())))
