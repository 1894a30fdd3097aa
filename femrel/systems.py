"""Named failure modes in series or in parallel."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Self

from femrel.errors import InputError
from femrel.validation import shown


class System:
    """Modes by name, each a limit state or another system."""

    parallel: ClassVar[bool]

    def __init__(self, modes: Mapping[str, Any] | None = None, /, **named: Any) -> None:
        if not isinstance(modes, Mapping | None) or not (modes or named):
            raise InputError(
                f"{type(self).__name__} takes its modes by name, as in "
                f"{type(self).__name__}(sway=g1, beam=g2), not {shown(modes)}."
            )
        self.modes = {str(name): mode for name, mode in {**(modes or {}), **named}.items()}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.modes!r})"

    def leaves(self, prefix: str = "") -> Iterator[tuple[str, Any]]:
        """Every mode that is not itself a system, with its path."""
        for name, mode in self.modes.items():
            if isinstance(mode, System):
                yield from mode.leaves(f"{prefix}{name}/")
            else:
                yield prefix + name, mode

    def mapped(self, change: Callable[[str, Any], Any], prefix: str = "") -> Self:
        """The same system with ``change(path, mode)`` for each of its leaves."""
        return type(self)(
            {
                name: mode.mapped(change, f"{prefix}{name}/")
                if isinstance(mode, System)
                else change(prefix + name, mode)
                for name, mode in self.modes.items()
            }
        )


class Series(System):
    """Fails when any of its named modes does: ``Series(sway=g1, beam=g2)``, or from a dict."""

    parallel = False


class Parallel(System):
    """Fails only when all its named modes do: ``Parallel(left=g1, right=g2)``, or from a dict."""

    parallel = True


def leaves(limit_state: Any) -> list[Any]:
    """Every mode of a system that is not itself one; or else the limit state alone."""
    is_system = isinstance(limit_state, System)
    return [mode for _, mode in limit_state.leaves()] if is_system else [limit_state]
