"""A plane solid as a ``Model``."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import islice
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp
from autograd.builtins import dict as traced_dict

from femrel.drawing import Description, Drawing
from femrel.model import Model, Outputs, Pullback, Values
from femrel.study.kinds.solid import views
from femrel.study.kinds.solid.responses import Frequency, RegionStress, Response
from femrel.study.kinds.solid.state import Earthquake, State, Structure

# Ends the name of the output that holds a response's history for a peak of 1 g.
_PER_G = " per g"


class PlaneSolid(Model):
    """Static, or under an earthquake on top of the static loads.

    ``identity`` is text that tells this mesh, its supports and its responses from any other, and
    ``checks`` gives its doubts at a point.
    """

    def __init__(
        self,
        structure: Structure,
        responses: Mapping[str, Response],
        earthquake: Earthquake | None,
        legend: views.Legend,
        identity: str = "",
        checks: Callable[[PlaneSolid, Values], Iterable[str]] | None = None,
    ) -> None:
        self.structure, self.earthquake, self.legend = structure, earthquake, legend
        self._responses, self._identity, self._checks = responses, identity, checks
        self.responses = tuple(responses)
        self.time = None if earthquake is None else earthquake.motion.time
        kinds = {type(response) for response in responses.values()}
        # The place of a region's peak moves with the ground's peak, so that takes a solve.
        self._pga = earthquake.pga if earthquake and RegionStress in kinds else None
        massive = structure.mass_names if earthquake or Frequency in kinds else frozenset()
        names = structure.names | massive | (self._pga.names if self._pga else frozenset())
        self.reads, self.differentiable = tuple(sorted(names)), tuple(sorted(names - massive))

    def solve(self, x: Values) -> Outputs:
        return {name: np.asarray(value) for name, value in self._outputs(x).items()}

    def linearise(self, x: Values) -> tuple[Outputs, Pullback]:
        def outputs_for(traced: Values) -> Any:
            return traced_dict(self._outputs({**x, **{n: traced[n] for n in self.differentiable}}))

        vjp, outputs = make_vjp(outputs_for)(
            {n: np.asarray(x[n], float) for n in self.differentiable}
        )

        def pullback(weights: Outputs) -> Values:
            return dict(vjp({name: np.asarray(weights[name], float) for name in outputs}))

        return {name: np.asarray(value) for name, value in outputs.items()}, pullback

    def respond(
        self, outputs: Outputs, x: Values, names: Collection[str], mode: str | None = None
    ) -> Values:
        responses = {}
        for name in names:
            values = outputs[name]
            if self.earthquake and name + _PER_G in outputs:
                pga = anp.reshape(self.earthquake.pga.over(x), (-1,) + (1,) * values.ndim)
                values = anp.expand_dims(values, -1) + pga * outputs[name + _PER_G]
            responses[name] = self._responses[name].finish(values)
        return responses

    def fingerprint(self) -> str:
        shaking = self.earthquake and (self.earthquake.motion.digest, self.earthquake.damping)
        parts = (self._identity, self.structure.materials, self.structure.loads, shaking, self._pga)
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def doubts(self, x: Values) -> list[str]:
        return list(self._checks(self, x)) if self._checks else []

    def describe(self, x: Values) -> Description:
        return views.description(self.structure, self.earthquake, self.legend, x)

    def drawing(self, x: Values) -> Drawing:
        return views.drawing(self.structure, self.legend, x)

    def fields(self, x: Values) -> Outputs:
        return views.fields(self.structure, self.earthquake, self.legend, x)

    def _outputs(self, x: Values) -> dict[str, Any]:
        state = State(self.structure, self.earthquake, x)
        outputs = {name: response.value(state) for name, response in self._responses.items()}
        probes = {
            name: own
            for name, response in self._responses.items()
            if self.earthquake and (own := response.probes(state))
        }
        if probes:
            every = [probe for own in probes.values() for probe in own]
            read = iter(state.shaking.histories(state.stiffnesses, every))
            for name, own in probes.items():
                histories = list(islice(read, len(own)))
                outputs[name + _PER_G] = self._responses[name].history(state, own, histories)
        return outputs
