"""How accurate a solve is: its round-off, and what a finer mesh or time step would change."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from femrel.model import Values
from femrel.study.kinds.solid.model import PlaneSolid
from femrel.study.kinds.solid.places import Finder
from femrel.study.kinds.solid.responses import RegionStress, ResponseTable, bind_response
from femrel.study.kinds.solid.state import Earthquake, State, Structure

# The largest linear mesh that is solved again as a quadratic one, which takes a few seconds.
_MOST_NODES = 4000
_SUBSTEPS = 4
_COARSE = 0.05
_MOST_ROUND_OFF = 1e-3

# A response may be nil where it is read, so it counts as at least this share of its kind's size.
_SLIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The checks of the ``responses`` that a limit state uses."""

    responses: Mapping[str, ResponseTable]
    finder: Finder
    second_order: Callable[[], tuple[Structure, Finder]]

    def __call__(self, model: PlaneSolid, x: Values) -> Iterator[str]:
        mesh, earthquake = self.finder.mesh, model.earthquake
        state = State(model.structure, None, x)
        if not state.solid.round_off(state.stiffnesses) < _MOST_ROUND_OFF:
            yield (
                "Round-off spoils the solve, so pf cannot be trusted: a stiff part rests on one "
                "that is too soft or too slender. Keep the moduli within a factor of a million."
            )
            return
        raises = mesh.is_linear and len(mesh.points) <= _MOST_NODES
        if not self.responses or not (raises or earthquake):
            return
        found = self._worst(model.structure, self.finder, earthquake, model, x)
        slight = self._slight(state)
        if raises:
            finer = self._worst(*self.second_order(), earthquake, model, x)
            if change := _greatest_change(found, finer, slight):
                yield (
                    f"The mesh is too coarse for linear elements: quadratic ones move {change}, "
                    "so pf may be far out. Set model.order = 2, or refine the mesh."
                )
        if earthquake and (fine := earthquake.motion.finer(_SUBSTEPS)):
            motion, shorter = earthquake.motion, replace(earthquake, motion=fine)
            finer = self._worst(model.structure, self.finder, shorter, model, x)
            if change := _greatest_change(found, finer, slight):
                yield (
                    f"The time step of {motion.dt:g} s is too coarse for this solid: a shorter "
                    f"one moves {change}. Set model.earthquake.dt = {fine.dt:g}."
                )

    def _worst(
        self,
        structure: Structure,
        finder: Finder,
        earthquake: Earthquake | None,
        like: PlaneSolid,
        x: Values,
    ) -> dict[str, float]:
        """Each response's worst value over its elements and instants."""
        bound = {
            name: bind_response(table, f"model.responses.{name}", structure.solid, finder)
            for name, table in self.responses.items()
        }
        model = PlaneSolid(structure, bound, earthquake, like.legend)
        outputs, batch = (
            {name: np.asarray(value)[None] for name, value in each.items()}
            for each in (model.solve(x), x)
        )
        worst = {}
        for name, (values,) in model.respond(outputs, batch, bound).items():
            stress = self.responses[name].stress
            if stress in ("max_principal", "min_principal"):
                worst[name] = float(values.max() if stress == "max_principal" else values.min())
            else:
                worst[name] = float(np.abs(values).max() if np.ndim(values) else values)
        return worst

    def _slight(self, state: State) -> dict[str, float]:
        """For each response, a size that is slight beside the static ones of its kind."""
        mesh = state.solid.mesh
        everywhere = RegionStress("von_mises", state.solid, np.arange(mesh.n_cells))
        force = np.abs(sum(amounts @ pattern.pieces for pattern, amounts in state.loads)).sum()
        sizes = {
            "displacement": np.abs(state.displacement).max(),
            "stress": np.quantile(everywhere.value(state), 0.9),  # the greatest may be singular
            "resultant": force,
            "frequency": 0.0,
        }
        span = np.ptp(mesh.points, axis=0).max()
        return {
            name: _SLIGHT * float(sizes[table.kind]) * (span if table.about else 1.0)
            for name, table in self.responses.items()
        }


def _greatest_change(
    found: Mapping[str, float], finer: Mapping[str, float], slight: Mapping[str, float]
) -> str:
    """In words, the response that changes most; empty if none changes much."""
    changes = {
        name: abs(value - found[name]) / (max(abs(value), slight[name]) or 1.0)
        for name, value in finer.items()
    }
    name = max(changes, key=changes.__getitem__)
    return f"{name} from {found[name]:.4g} to {finer[name]:.4g}" * (changes[name] > _COARSE)
