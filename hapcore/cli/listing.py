"""`hapcore list`."""

import inspect
import json
from typing import Any

import attrs
import click

from hapcore.contracts.components import Model, Solver
from hapcore.contracts.options import describe_options
from hapcore.planning.registry import ROLES, Entry, installed, role_name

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
)


@click.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def list_components(as_json: bool) -> None:
    """Show each component, its package, what it needs and its options."""
    registry = installed()
    for fault in registry.faults:
        click.echo(f"warning: {fault}", err=True)
    roles = {
        f"{role_name(role)}s": [_describe(entry) for entry in registry.entries if entry.role is role]
        for role in ROLES
    }
    if as_json:
        click.echo(json.dumps(roles, indent=2, default=str))
        return
    for title, components in roles.items():
        click.secho(title.upper(), bold=True)
        for component in components:
            click.echo("\n".join(_lines(component)))
        click.echo()


def _describe(entry: Entry) -> dict[str, Any]:
    component = entry.component
    declared = {
        name: getattr(component, name) for name in (*_DECLARED, "priority") if hasattr(component, name)
    }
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
        "options": [attrs.asdict(option) for option in describe_options(component)],
    }


def _lines(component: dict[str, Any]) -> list[str]:
    facts = [
        name.replace("_", " ")
        + ("" if value is True else f" {', '.join(value) if isinstance(value, list) else value}")
        for name in _DECLARED
        if (value := component.get(name))
    ]
    lines = [
        f"  {click.style(component['name'], bold=True)} ({component['package']}): {component['summary']}"
    ]
    lines += [f"      {'; '.join(facts)}"] if facts else []
    for option in component["options"]:
        default = "" if option["default"] is None else json.dumps(option["default"], default=str).strip('"')
        lines.append(f"      {option['name']}={default}  {option['help']}")
    return lines
