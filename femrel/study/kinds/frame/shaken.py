"""An elastic truss or frame under its static loads and an earthquake."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp

from femrel.drawing import Description, Drawing
from femrel.fem.dynamics import Rayleigh
from femrel.fem.frame.shaking import Shaking
from femrel.model import Model, Outputs, Pullback, Values
from femrel.parameter import Parameter
from femrel.seismic.motion import GroundMotion
from femrel.study.kinds.frame.elastic import ElasticFrame
from femrel.study.kinds.frame.placed import digest, single
from femrel.study.kinds.frame.structure import METRES

_SHAKEN = " at 1 g"
_SUBSTEPS = 4
_COARSE = 0.03


class ShakenFrame(Model):
    """Its outputs are the static readings and their histories for a peak of 1 g.

    So ``pga`` costs no solve. The limit state names the ``wanted`` responses.
    """

    def __init__(
        self,
        frame: ElasticFrame,
        damping: Rayleigh,
        motion: GroundMotion,
        pga: Parameter,
        wanted: Collection[str],
    ) -> None:
        assert frame.masses is not None
        self._frame, self._damping, self._motion, self._pga = frame, damping, motion, pga
        self._wanted = sorted(wanted)
        self._metres = METRES[frame.structure.unit("{length}") or "m"]
        self.reads = self.differentiable = sorted(
            {*frame.reads, *frame.masses.nodal.names, *frame.masses.spread.names}
        )
        self.responses, self.time = frame.responses, motion.time

    def solve(self, x: Values) -> Outputs:
        return self._frame.solve(x) | _histories(self._shaking(x))

    def linearise(self, x: Values) -> tuple[Outputs, Pullback]:
        static, pull_static = self._frame.linearise(x)
        shaking = self._shaking(x)

        def pullback(weights: Outputs) -> Values:
            tangent = shaking.tangent({name: weights[name + _SHAKEN] for name in static})
            point = {name: np.asarray(value, float) for name, value in x.items()}
            dynamic = make_vjp(lambda traced: tangent(self._frame.body(traced)))(point)[0](1.0)
            return {name: slope + dynamic[name] for name, slope in pull_static(weights).items()}

        return static | _histories(shaking), pullback

    def respond(
        self, outputs: Outputs, x: Values, names: Collection[str], mode: str | None = None
    ) -> Values:
        pga = anp.reshape(self._pga.over(x), (-1, 1, 1, 1))
        return {
            name: self._frame.combine(
                name, outputs[name][..., None] + pga * outputs[name + _SHAKEN]
            )
            for name in names
        }

    def fingerprint(self) -> str:
        shaking = self._damping, self._motion.digest, self._metres
        return digest(self._frame.fingerprint(), self._frame.masses, *shaking)

    def doubts(self, x: Values) -> list[str]:
        """The frame's own, and whether a shorter time step moves a peak, by two more solves."""
        doubts, motion = self._frame.doubts(x), self._motion
        if doubts or (finer := motion.finer(_SUBSTEPS)) is None:
            return doubts
        found, refined = (self._respond_to(self._shaking(x, each), x) for each in (motion, finer))
        for name in self._wanted:
            before, after = np.abs(found[name]).max(), np.abs(refined[name]).max()
            if abs(after - before) > _COARSE * after:
                return [
                    f"The time step of {motion.dt:g} s is too coarse for this structure: a shorter "
                    f"one moves the greatest {name} from {before:.3g} to {after:.3g}. "
                    f"Set model.earthquake.dt = {finer.dt:g}."
                ]
        return []

    def describe(self, x: Values) -> Description:
        static, pga = self._frame.describe(x), float(self._pga.at(x))
        assumptions = (
            "Masses are lumped at the nodes and have no weight beyond the loads that are given.",
            "All supports move together; displacements are relative to the ground.",
            "Damping is Rayleigh's, and forces and reactions leave out its share.",
        )
        return replace(
            static,
            facts={
                **static.facts,
                **self._motion.facts,
                "Peak ground acceleration": f"{pga:.3g} g",
            },
            assumptions=static.assumptions + assumptions,
            ground_motion=self._motion.scaled(pga),
        )

    def drawing(self, x: Values) -> Drawing:
        return self._frame.drawing(x)

    def fields(self, x: Values) -> Outputs:
        """The state at the instant when the limit state's first response is greatest in size."""
        shaking, state = self._shaking(x), self._frame.state(single(x))
        sizes = np.abs(self._respond_to(shaking, x)[self._wanted[0]])
        step = int(sizes.reshape(-1, sizes.shape[-1]).max(axis=0).argmax())
        motion = state.motion + self._pga.at(x) * shaking.motion(step)
        return self._frame.fields_of(replace(state, motion=motion), x)

    def _shaking(self, x: Values, motion: GroundMotion | None = None) -> Shaking:
        motion = motion or self._motion
        ground = motion.acceleration / self._metres
        return Shaking(self._frame.body(x), self._damping, ground, motion.dt, self._frame.asked)

    def _respond_to(self, shaking: Shaking, x: Values) -> Values:
        outputs = single(self._frame.solve(x) | _histories(shaking))
        return self.respond(outputs, single(x), self._wanted)


def _histories(shaking: Shaking) -> Outputs:
    return {name + _SHAKEN: readings for name, readings in shaking.readings.items()}
