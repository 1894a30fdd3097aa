"""Whether a linear mesh is too coarse, told by solving it as a quadratic one too."""

from collections.abc import Mapping

import numpy as np

from femrel.errors import AnalysisError
from femrel.study.context import Context
from femrel.study.kinds.solid.places import Finder
from femrel.study.kinds.solid.responses import RegionStress, ResponseTable, bind_response
from femrel.study.kinds.solid.state import State, Structure

MOST_NODES = 3000
"""The largest mesh that is compared, which takes about a second."""

_COARSE = 0.05

# A response may be nil where it is read, so it counts as at least this share of its kind's size.
_SLIGHT = 0.1


def warn_of_coarseness(
    responses: Mapping[str, ResponseTable],
    linear: tuple[Structure, Finder],
    quadratic: tuple[Structure, Finder],
    context: Context,
) -> None:
    """Name the response that differs most at the means, if it differs much."""
    try:
        rough, fine = (_figures(responses, *each, context) for each in (linear, quadratic))
    except AnalysisError:  # the run meets the same fault, and reports it in its place
        return
    changes = {
        name: abs(value - rough[name][0]) / size for name, (value, size) in fine.items() if size
    }
    if max(changes.values(), default=0) > _COARSE:
        name = max(changes, key=changes.__getitem__)
        context.warnings.append(
            f"The mesh is too coarse for linear elements: at the means, {name} is "
            f"{rough[name][0]:.4g} with them and {fine[name][0]:.4g} with quadratic ones, so pf "
            "may be far out; set model.order = 2, or refine the mesh."
        )


def _figures(
    responses: Mapping[str, ResponseTable], structure: Structure, finder: Finder, context: Context
) -> dict[str, tuple[float, float]]:
    """Each response's worst static value, and the size that a change in it is judged by."""
    state, figures = State(structure, None, structure.means(context)), {}
    for name, table in responses.items():
        response = bind_response(table, f"model.responses.{name}", structure.solid, finder)
        values = response.finish(np.asarray(response.value(state))[None])
        worst = float(values.min() if table.stress == "min_principal" else values.max())
        figures[name] = worst, max(abs(worst), _SLIGHT * _usual_size(table, state))
    return figures


def _usual_size(table: ResponseTable, state: State) -> float:
    if table.displacement:
        return float(np.abs(state.displacement).max())
    if table.stress:
        everywhere = RegionStress("von_mises", state.solid, np.arange(state.solid.mesh.n_cells))
        return float(np.quantile(everywhere.value(state), 0.9))  # the greatest may be singular
    return 0.0
