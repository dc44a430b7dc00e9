"""Finds plugins through entry points, checks them, and looks components up by name."""

import functools
import inspect
import re
from collections.abc import Iterable
from importlib import metadata
from typing import Any, TypeVar, cast

import attrs
import pluggy

from hapcore.contracts import hooks
from hapcore.contracts.components import Component, Model, Reader, Scorer, Simulator, Solver, Writer
from hapcore.contracts.options import describe_options
from hapcore.runtime.errors import InputError, unknown_name

Kind = TypeVar("Kind", bound=Component)

ROLES: dict[type[Component], tuple[str, ...]] = {
    Solver: (),
    Model: ("kind", "needs"),
    Reader: ("gives",),
    Writer: ("suffixes",),
    Scorer: (),
    Simulator: (),
}
"""Each abstract class, with what its subclasses must declare beside a name."""


def role_name(role: type[Component]) -> str:
    return role.__name__.lower()


@attrs.frozen
class Entry:
    role: type[Component]
    component: type[Component]
    package: str
    version: str


class Registry:
    """The installed components. A broken plugin is listed in `faults`, and the rest carry on."""

    def __init__(self, entry_points: Iterable[metadata.EntryPoint]) -> None:
        self.entries: list[Entry] = []
        self.faults: list[str] = []
        self._concerned: dict[str, set[str]] = {}
        """For each fault, the packages and the names that it is about."""
        self._clashes: dict[tuple[type[Component], str], str] = {}
        for entry_point in sorted(entry_points, key=lambda point: (point.name != "hapcore", point.name)):
            dist = entry_point.dist
            package, version = (dist.name, dist.version) if dist else (entry_point.name, "unknown")
            try:
                offered = _offered(entry_point)
            except (Exception, SystemExit) as error:
                fault = f"plugin {package} was not loaded: {type(error).__name__}: {error}"
                self._report(fault, package, entry_point.name, re.sub("^hapcore[-_]", "", package))
                continue
            for role, component in offered:
                self._add(Entry(role, component, package, version))

    def all(self, role: type[Kind]) -> list[type[Kind]]:
        return [cast(type[Kind], entry.component) for entry in self.entries if entry.role is role]

    def get(self, role: type[Kind], name: str) -> type[Kind]:
        if clash := self._clashes.get((role, name)):
            raise InputError(clash)
        by_name = {component.name: component for component in self.all(role)}
        if name not in by_name:
            raise InputError("\n".join([*self.faults, unknown_name(role_name(role), name, by_name)]))
        return by_name[name]

    def faults_of(self, name: str) -> list[str]:
        """What failed to load under this name, or in a plugin that has a component of this name."""
        wanted = {name, *(entry.package for entry in self.entries if entry.component.name == name)}
        return [fault for fault in self.faults if self._concerned[fault] & wanted]

    def entry_of(self, component: Component) -> Entry | None:
        return next((entry for entry in self.entries if entry.component is type(component)), None)

    def _report(self, fault: str, *concerned: str) -> None:
        self.faults.append(fault)
        self._concerned.setdefault(fault, set()).update(concerned)

    def _add(self, entry: Entry) -> None:
        role = role_name(entry.role)
        if fault := _fault(entry.role, entry.component):
            label = getattr(entry.component, "__name__", repr(entry.component))
            fault = f"plugin {entry.package}: {role} {label} was not loaded: {fault}"
            self._report(fault, entry.package, str(getattr(entry.component, "name", label)))
            return
        name = entry.component.name
        for other in self.entries:
            if other.role is entry.role and other.component.name == name:
                clash = (
                    f"{other.package} and {entry.package} both have a {role} named {name!r}; uninstall one"
                )
                self._clashes[entry.role, name] = clash
                self._report(clash, entry.package, name)
                return
        self.entries.append(entry)


@functools.cache
def installed() -> Registry:
    """The registry of this environment."""
    return Registry(metadata.entry_points(group="hapcore"))


def _offered(entry_point: metadata.EntryPoint) -> list[tuple[type[Component], Any]]:
    module = entry_point.load()
    version = getattr(module, "HOOK_VERSION", 1)
    if version != hooks.HOOK_VERSION:
        raise InputError(
            f"it was built for hook version {version}, and this hapcore has version {hooks.HOOK_VERSION}. "
            "Upgrade whichever is older."
        )
    # A manager to itself keeps one plugin's failure from the others.
    manager = pluggy.PluginManager("hapcore")
    manager.add_hookspecs(hooks)
    manager.register(module, entry_point.name)
    manager.check_pending()
    return [
        (role, component)
        for role in ROLES
        for components in getattr(manager.hook, f"hapcore_{role_name(role)}s")()
        for component in components
    ]


def _fault(role: type[Component], component: Any) -> str | None:
    if not (isinstance(component, type) and issubclass(component, role)):
        return f"it is not a subclass of hapcore.{role.__name__}"
    if inspect.isabstract(component):
        return f"it does not implement {', '.join(sorted(component.__abstractmethods__))}"
    if lacking := [name for name in ("name", *ROLES[role]) if not hasattr(component, name)]:
        return f"it does not declare {', '.join(lacking)}"
    if not (isinstance(component.name, str) and re.fullmatch(r"\w[\w-]*", component.name)):
        return "its name must be a plain class variable of letters, digits, _ and -"
    for declared in ("needs", "uses", "gives", "models", "suffixes"):
        if not isinstance(getattr(component, declared, ()), tuple):
            return f"its {declared} must be a tuple"
    for declared in ("needs", "uses"):
        if not all(isinstance(evidence, type) for evidence in getattr(component, declared, ())):
            return f"its {declared} must list types of evidence, such as hapcore.Genotypes"
    if issubclass(component, Writer) and (component.write_part is Writer.write_part) != (
        component.join_parts is Writer.join_parts
    ):
        return "it must implement both write_part and join_parts, or neither"
    if any(isinstance(value, type(attrs.field())) for value in vars(component).values()):
        return "it has options, so it must be decorated with @attrs.frozen"
    try:
        describe_options(component)
        component()
    except Exception as error:
        return f"it cannot be made with its default options: {error}"
    return None
