"""`hapcore list`."""

import inspect
import json
from collections.abc import Sequence
from typing import Any

import attrs
import click

from hapcore.contracts.components import Model, Solver
from hapcore.contracts.options import describe_options
from hapcore.planning.registry import ROLES, Entry, installed, role_name
from hapcore.runtime.errors import InputError, unknown_name

_DECLARED = (
    "kind",
    "needs",
    "uses",
    "gives",
    "models",
    "takes_any_models",
    "suffixes",
    "needs_truth",
    "exact",
    "priority",
)


@click.command("list")
@click.argument("name", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def list_components(name: str | None, as_json: bool) -> None:
    """Show each component, its package, what it needs and its options.

    With NAME, show only the components of that name, and the models that such a solver takes.
    """
    registry = installed()
    for fault in registry.faults:
        click.echo(f"warning: {fault}", err=True)
    entries = registry.entries if name is None else _named(name, registry.entries)
    roles = {
        f"{role_name(role)}s": [_describe(entry) for entry in entries if entry.role is role] for role in ROLES
    }
    if as_json:
        click.echo(json.dumps(roles, indent=2, default=str))
        return
    for title, components in roles.items():
        if not components:
            continue
        click.secho(title.upper(), bold=True)
        for component in components:
            click.echo("\n".join(_lines(component)))
        click.echo()


def _named(name: str, entries: Sequence[Entry]) -> list[Entry]:
    found = [entry for entry in entries if entry.component.name == name]
    if not found:
        raise InputError(unknown_name("component", name, {entry.component.name for entry in entries}))
    # Most of what a user can set for a solver is an option of its model.
    models = {
        model for entry in found if issubclass(entry.component, Solver) for model in entry.component.models
    }
    return [
        entry
        for entry in entries
        if entry in found or (entry.role is Model and entry.component.name in models)
    ]


def _describe(entry: Entry) -> dict[str, Any]:
    component = entry.component
    declared = {name: getattr(component, name) for name in _DECLARED if hasattr(component, name)}
    if issubclass(component, Solver):
        # What a solver needs is mostly what its default model needs.
        for model in (model for model in installed().all(Model) if model.name in component.models[:1]):
            declared["needs"] = tuple(dict.fromkeys(component.needs + model.needs))
            declared["uses"] = tuple(dict.fromkeys(component.uses + model.uses))
    return {
        "name": component.name,
        "package": entry.package,
        "version": entry.version,
        "summary": inspect.cleandoc(component.__doc__ or "").partition("\n")[0],
        **{
            name: [getattr(item, "__name__", item) for item in value] if isinstance(value, tuple) else value
            for name, value in declared.items()
        },
        "ploidies": list(component.ploidies),
        "options": [attrs.asdict(option) for option in describe_options(component)],
    }


def _lines(component: dict[str, Any]) -> list[str]:
    facts = [
        name.replace("_", " ")
        + ("" if value is True else f" {', '.join(value) if isinstance(value, list) else value}")
        for name in _DECLARED
        if (value := component.get(name)) or (name == "priority" and value == 0)
    ]
    if (ploidies := component["ploidies"]) != [2]:
        facts.append(f"ploidies {', '.join(map(str, ploidies))}")
    lines = [
        f"  {click.style(component['name'], bold=True)} ({component['package']}): {component['summary']}"
    ]
    lines += [f"      {'; '.join(facts)}"] if facts else []
    for option in component["options"]:
        default = "" if option["default"] is None else json.dumps(option["default"], default=str).strip('"')
        lines.append(f"      {option['name']}={default}  {option['help']}")
    return lines
