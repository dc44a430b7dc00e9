"""Hands each of the user's options to the component that it belongs to."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from hapcore.contracts.components import Component, Model
from hapcore.contracts.options import build, option_names
from hapcore.planning.config import TABLES, Config, Settings
from hapcore.runtime.errors import InputError, unknown_name

Built = TypeVar("Built", bound=Component)


class Wiring:
    """Builds components from a config, and collects every mistake for one report."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._mistakes: list[str] = []
        self._offered: dict[str, set[str]] = {table: set() for table in TABLES}
        self._model_kinds: set[str] = set()

    def build(self, table: str, component: type[Built]) -> Built:
        """Several readers or models share one table, each taking the keys that it has."""
        names = option_names(component)
        self._offered[table].update(names)
        shared = self._config.tables[table]
        values = {key: shared[key] for key in names if key in shared}
        if issubclass(component, Model) and isinstance(own := shared.get(component.kind), Mapping):
            self._model_kinds.add(component.kind)
            values |= {key: value for key, value in own.items() if key != "name"}
        values |= {key: self._config.loose[key] for key in names if key in self._config.loose}
        try:
            return build(component, values, f"{table} {component.name}")
        except InputError as error:
            self._mistakes.append(str(error))
            return component()

    def finish(self) -> None:
        """Raise for all bad values, and for keys that no component took."""
        for table in ("solver", "model", "reader", "writer"):
            taken = {"name", *self._offered[table], *(self._model_kinds if table == "model" else ())}
            for key in self._config.tables[table].keys() - taken:
                self._mistakes.append(f"{table}: {unknown_name('option', key, self._offered[table])}")
        for key in self._config.loose:
            owners = [table for table, names in self._offered.items() if key in names]
            if not owners:
                choices = set(option_names(Settings)).union(*self._offered.values())
                self._mistakes.append(unknown_name("option", key, choices))
            elif len(owners) > 1:
                self._mistakes.append(
                    f"{key} is ambiguous: write {' or '.join(f'{t}.{key}' for t in owners)}"
                )
        if self._mistakes:
            raise InputError("\n".join(dict.fromkeys(self._mistakes)))


def options_of(components: Sequence[Component]) -> dict[str, dict[str, Any]]:
    return {c.name: {name: getattr(c, name) for name in option_names(type(c))} for c in components}
