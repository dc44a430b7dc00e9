"""A run's own state, of which a plugin sees only the Context."""

import functools
from collections.abc import Mapping
from typing import Any

import attrs

from hapcore.contracts.context import Context
from hapcore.runtime.host import Host


@attrs.frozen
class Run:
    wishes: Mapping[str, Any]
    """The Context's fields. They travel to a cluster's workers, which bring their own Host."""
    host: Host

    @functools.cached_property
    def context(self) -> Context:
        return Context(**self.wishes, host=self.host)

    def with_wishes(self, **changes: Any) -> "Run":
        return Run({**self.wishes, **changes}, self.host)

    def with_host(self, **changes: Any) -> "Run":
        return Run(self.wishes, attrs.evolve(self.host, **changes))

    def silent(self) -> "Run":
        """For reading again what has been counted and reported already."""
        return Run(self.wishes, self.host.silent())
