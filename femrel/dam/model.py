"""The gravity dam as a model: a solve for a unit peak acceleration, then cheap responses."""

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import autograd.numpy as anp
import numpy as np

from femrel.arrays import Array
from femrel.dam import doubts, presentation
from femrel.dam.parameters import batch_of, column, names_in
from femrel.dam.solution import CREST, LOCAL, STRAINED, Shaking, Solution
from femrel.dam.stability import Stability, governing_instants
from femrel.dam.structure import Structure
from femrel.drawing import Description, Drawing
from femrel.fem.dynamics import natural_frequencies
from femrel.model import Model, Outputs, Pullback, Values
from femrel.parameter import Parameter
from femrel.seismic.motion import GroundMotion

SLIP = "sliding_displacement"


class GravityDam(Model):
    """A dam under static loads and, with ``shaking``, an earthquake whose peak in g is ``pga``.

    The solve gives only what the ``wanted`` responses need. Under static loads alone the forces
    on a plane follow from equilibrium, so there may be nothing to solve at all.
    """

    def __init__(
        self,
        structure: Structure,
        wanted: Collection[str] = (),
        shaking: Shaking | None = None,
        pga: Parameter | None = None,
    ) -> None:
        self.structure, self.shaking, self.pga = structure, shaking, pga or Parameter(1.0)
        self._wanted = [name for name in presentation.RESPONSES if name in wanted]
        self._strained = STRAINED.intersection(wanted)
        self.responses = tuple(name for name in presentation.RESPONSES if shaking or name != SLIP)
        self.modes = tuple(plane.name for plane in structure.planes) * (len(structure.planes) > 1)
        self.time = shaking.motion.time if shaking else None
        moduli, others = self._solved_with()
        self.reads = tuple(sorted(names_in(moduli + others)))
        self.differentiable = tuple(sorted(names_in(moduli) - names_in(others)))

    def solve(self, x: Values) -> Outputs:
        return Solution(self.structure, self.shaking, self._strained, x).outputs

    def linearise(self, x: Values) -> tuple[Outputs, Pullback]:
        solution = Solution(self.structure, self.shaking, self._strained, x)

        def pullback(weights: Outputs) -> Values:
            gradient = self.structure.materials.pull_back(solution.by_modulus(weights), x)
            return {name: gradient[name] for name in self.differentiable}

        return solution.outputs, pullback

    def respond(
        self, outputs: Outputs, x: Values, names: Collection[str], mode: str | None = None
    ) -> Values:
        """As ``Model.respond``. With joints and no ``mode``, the responses have an axis of planes,
        so that the least of a limit state over it is the series system."""
        if missing := STRAINED.intersection(names) - self._strained:
            outputs = outputs | self._solve_again(missing, x)
        planes = {number: self._stability(number, outputs, x) for number in self._numbers(mode)}
        responses = {}
        for name in names:
            if name == CREST:
                value = self._superposed(outputs, "crest", 0, x)
                value = value[:, None] if len(planes) > 1 else value
            else:
                values = [self._on_plane(name, *plane, outputs, x) for plane in planes.items()]
                value = values[0] if len(values) == 1 else _stacked(values)
            responses[name] = value if self.shaking else value[..., 0]
        return responses

    def least(self, outputs: Outputs, x: Values, name: str, mode: str | None = None) -> Array:
        """As ``Model.least``, from the few instants that can govern the sliding factor."""
        shared = self.shaking and len(outputs["forces 0"]) == 1
        if name != "sliding_factor" or self.structure.cracking or not shared:
            return super().least(outputs, x, name, mode)
        least = np.full(1, np.inf)
        for number in self._numbers(mode):
            plane = self._stability(number, outputs, x)
            plane = replace(plane, shaking=plane.shaking[..., governing_instants(plane.shaking[0])])
            least = np.minimum(least, plane.sliding_factor.min(axis=1))
        return least

    def fingerprint(self) -> str:
        structure, section = self.structure, self.structure.section
        digest = hashlib.sha256(section.mesh.points.tobytes())
        cells = [nodes for _, nodes in section.mesh.cells]
        for numbers in (*cells, section.fixed, *(zone.cells for zone in structure.materials.zones)):
            digest.update(numbers.astype(np.int64).tobytes() + b"|")
        settings: list[object] = [structure.plane, sorted(self._strained), self._solved_with()]
        settings += [len(structure.materials.concrete)]
        settings += [plane.cut.body.level for plane in structure.planes]
        if self._strained:
            settings += structure.loads
        if shaking := self.shaking:
            settings += [shaking.motion.digest, shaking.damping_frequencies, shaking.integrator]
        return f"gravity-dam {digest.hexdigest()} {settings!r}"

    def doubts(self, x: Values) -> list[str]:
        """As ``Model.doubts``. In an earthquake they take two solves."""
        said: list[str] = []
        if water := self.structure.water:
            said += doubts.overtopped(float(water.upstream.at(x)), self.structure.section.outline)
        if self.shaking is None:
            batch, planes = batch_of(x), enumerate(self.structure.planes)
            factors = {
                p.name: self._stability(i, {}, batch).overturning_factor.item() for i, p in planes
            }
            return [*said, *doubts.unseen_tipping(factors, self._wanted)]
        motion = self.shaking.motion
        found = self._wanted_under(motion, x)
        if SLIP in found:
            said += doubts.still_sliding(found[SLIP].reshape(-1, len(motion.time)))
        if finer := motion.finer(doubts.SUBSTEPS):
            said += doubts.coarse_step(found, self._wanted_under(finer, x), motion.dt)
        return said

    def describe(self, x: Values) -> Description:
        return presentation.describe(self.structure, self.shaking, float(self.pga.at(x)), x)

    def drawing(self, x: Values) -> Drawing:
        return presentation.drawing(self.structure, x)

    def fields(self, x: Values) -> Outputs:
        """As ``Model.fields``, at the instant of the least sliding factor."""
        structure, batch = self.structure, batch_of(x)
        solution = Solution(structure, self.shaking, (), x)
        free = solution.static @ [load.size(batch).item() for load in structure.loads]
        if self.shaking:
            factors = self.respond(batch_of(solution.outputs), batch, ["sliding_factor"])
            worst = np.argmin(factors["sliding_factor"]) % factors["sliding_factor"].shape[-1]
            free = free + self.pga.at(x) * solution.history.displacement(int(worst))
        displacement = np.zeros(structure.elements.size)
        displacement[structure.free] = free
        modulus, poisson = (structure.materials.by_cell(name, x) for name in ("modulus", "poisson"))
        stresses = structure.elements.centre_stresses(
            displacement, modulus, poisson, structure.plane
        )
        stiffness, factor = structure.stiffness(x)
        return {
            "displacement": displacement.reshape(-1, 2),
            "frequencies": natural_frequencies(stiffness, structure.inertia(x).matrix, factor),
            **presentation.stress_fields(stresses),
        }

    def _solved_with(self) -> tuple[list[Parameter], list[Parameter]]:
        """The moduli, and the other parameters of the solve."""
        structure, materials = self.structure, self.structure.materials
        if not (self.shaking or self._strained):
            return [], []
        others = materials.parameters("poisson")
        if self.shaking:
            others += [self.shaking.damping_ratio, *materials.parameters("density")]
            others += [structure.water.upstream, structure.water.density] if structure.water else []
        if self._strained:
            others += [parameter for load in structure.loads for parameter in load.shaped_by]
        return materials.parameters("modulus"), others

    def _solve_again(self, wanted: Collection[str], x: Values) -> Outputs:
        """Outputs for responses that the limit state does not name, but a report shows."""
        model = GravityDam(self.structure, wanted, self.shaking)
        count = max((len(x[name]) for name in model.reads), default=1)
        return model.solve_batch(
            {name: np.broadcast_to(x[name], (count, *x[name].shape[1:])) for name in model.reads}
        )

    def _wanted_under(self, motion: GroundMotion, x: Values) -> Values:
        """The responses that the limit state names, at one point, by the fast path."""
        assert self.shaking is not None
        shaking = replace(self.shaking, motion=motion, integrator="ritz")
        model = GravityDam(self.structure, self._wanted, shaking, self.pga)
        names = self._wanted or ["sliding_factor"]
        return model.respond(batch_of(model.solve(x)), batch_of(x), names)

    def _numbers(self, mode: str | None) -> list[int]:
        planes = enumerate(self.structure.planes)
        return [number for number, plane in planes if mode in (None, plane.name)]

    def _stability(self, number: int, outputs: Outputs, x: Values) -> Stability:
        structure, plane = self.structure, self.structure.planes[number]
        loads = []
        for load in structure.loads:
            size, (fx, fy, fx_y, fy_x) = load.size(x), load.resultant(plane.cut, x)
            loads.append((size * fx, size * fy, size * fx_y, size * fy_x))
        return Stability(
            loads,
            plane.uplift(structure.water, x),
            column(plane.uplift_share, x),
            column(plane.friction, x),
            column(plane.cohesion, x),
            structure.cracking,
            outputs.get(f"forces {number}"),
            column(self.pga, x),
        )

    def _on_plane(
        self, name: str, number: int, plane: Stability, outputs: Outputs, x: Values
    ) -> Any:
        if name == LOCAL:
            _, lengths, middles, _ = self.structure.planes[number].cut.crossings
            stresses = self._stresses(outputs, number, len(lengths), x)
            return plane.local_sliding_factor(stresses, lengths, middles)
        if name == SLIP and self.shaking:
            return plane.sliding_displacement(outputs[f"mass {number}"], self.shaking.motion.dt)
        return getattr(plane, name)

    def _stresses(self, outputs: Outputs, plane: int, cells: int, x: Values) -> Iterator[list[Any]]:
        """One cell at a time, since all of them for every sample and instant may not fit."""
        for cell in range(cells):
            yield [self._superposed(outputs, f"stresses {plane}", 2 * cell + i, x) for i in (0, 1)]

    def _superposed(self, outputs: Outputs, reading: str, row: int, x: Values) -> Any:
        static = outputs[f"static {reading}"][:, row]
        total = sum(
            load.size(x) * static[:, i : i + 1] for i, load in enumerate(self.structure.loads)
        )
        if self.shaking:
            total = total + column(self.pga, x) * outputs[f"shaken {reading}"][:, row]
        return total


def _stacked(values: list[Any]) -> Any:
    """Values of the axes (samples, time) along a new middle axis."""
    zeros = np.zeros((max(map(len, values)), 1))
    return anp.stack([value if len(value) == len(zeros) else value + zeros for value in values], 1)
