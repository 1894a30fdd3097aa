"""From a method's estimate in standard normal space to a result in the user's own names."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, fields, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from femrel.arrays import Array
from femrel.methods.base import Estimate, Method
from femrel.probability.fields import RandomField
from femrel.probability.sensitivity import entry_shares, moment_sensitivities
from femrel.probability.space import Space
from femrel.problem import Held, Problem
from femrel.result import Result, reliability_index

_HELD_SHARE_OF_PF = 0.01
_GRID = 61


def conclude(
    problem: Problem, estimate: Estimate, samples: Sequence[tuple[Array, float]] = ()
) -> Result:
    """The result, but for what it cost."""
    space, pf = problem.space, float(np.clip(estimate.pf, 0.0, 1.0))
    warnings, notes = _caveats(problem, estimate)
    points = estimate.design_points
    # Each failure region counts by the density at its design point.
    densities = np.exp([(points[0].beta ** 2 - point.beta**2) / 2 for point in points])
    weighted = list(zip(densities / densities.sum(), points, strict=True))
    shares: dict[str, Array] = {}
    if estimate.shares is not None and np.sum(estimate.shares) > 0:
        shares = _spread(space, estimate.shares / np.sum(estimate.shares))
    elif points:
        each = [(weight, entry_shares(space, point.direction)) for weight, point in weighted]
        shares = {name: np.sum([w * one[name] for w, one in each], 0) for name in space.variables}
    slopes = [(w, moment_sensitivities(space, p.u, p.direction)) for w, p in weighted]
    return Result(
        pf=pf,
        beta=reliability_index(pf),
        pf_interval=_interval(estimate),
        beta_form=float(points[0].beta) if points else None,
        design_point=_named(space, points[0].u) if points else None,
        importance={name: float(share.sum()) for name, share in shares.items()},
        entry_importance={name: s for name, s in shares.items() if space.variables[name].size},
        sensitivities={
            name: {k: float(sum(w * one[name][k] for w, one in slopes)) for k in ("mean", "std")}
            for name in (space.variables if points else ())
        },
        g_mean=None if estimate.g_mean is None else float(estimate.g_mean),
        g_std=None if estimate.g_std is None else float(estimate.g_std),
        warnings=tuple(dict.fromkeys((*warnings, *estimate.warnings))),
        notes=tuple(dict.fromkeys((*estimate.notes, *notes))),
        modes=_modes(estimate),
        details=dict(estimate.details),
        plane=_plane(space, estimate, samples),
    )


def combine(results: Mapping[str, tuple[float, Result]]) -> Result:
    """The result over exclusive scenarios, each given with its weight."""
    weights = np.array([weight for weight, _ in results.values()])
    weights, cases = weights / weights.sum(), [result for _, result in results.values()]
    each = np.array([result.pf for result in cases])
    pf = float(np.clip(weights @ each, 0.0, 1.0))
    governing = list(results)[int(np.argmax(weights * each))]
    interval = None
    if all(result.pf_interval or not result.pf for result in cases):
        # The scenarios may share their solves, so their errors are added, not taken as independent.
        low, high = weights @ [result.pf_interval or (0.0, 0.0) for result in cases]
        interval = (float(low), float(min(high, 1.0)))
    common = set.intersection(*(set(result.warnings) for result in cases))
    warnings = [warning for warning in cases[0].warnings if warning in common]
    notes = [f"The design point, importance and histories are those of '{governing}'."]
    for name, (_, result) in results.items():
        harmless = pf > 0 and not result.pf and (result.pf_interval or (0, 0))[1] < 0.01 * pf
        own = [f"{name}: {warning}" for warning in result.warnings if warning not in common]
        (notes if harmless else warnings).extend(own)
    if pf > 0 and (spare := 1 - weights @ weights) > 0:
        error = np.sqrt(weights**2 @ (each - pf) ** 2 / spare)
        notes.append(
            f"pf and its interval are for these {len(cases)} records. As a sample of all possible "
            f"records they leave a further standard error of {error / pf:.0%} of pf."
        )
    shown = results[governing][1]
    table = {
        name: {"weight": float(w), "pf": r.pf, "beta": r.beta, "pf_interval": r.pf_interval}
        for name, w, r in zip(results, weights, cases, strict=True)
    }
    return replace(
        shown,
        pf=pf,
        beta=reliability_index(pf),
        pf_interval=interval,
        g_mean=None,
        g_std=None,
        warnings=tuple(warnings),
        notes=(*notes, *shown.notes),
        scenarios=table,
    )


def method_text(method: Method) -> str:
    """The method as it would be typed, with only the settings that differ from its defaults."""
    settings: list[str] = []
    for setting in fields(method):
        value = getattr(method, setting.name)
        if isinstance(value, Method):
            settings.insert(0, method_text(value))
        elif setting.default is MISSING or value != setting.default:
            settings.append(f"{setting.name}={value!r}")
    return f"{type(method).__name__}({', '.join(settings)})"


def _interval(estimate: Estimate) -> tuple[float, float] | None:
    if estimate.interval is None:
        return None
    low, high = np.clip(estimate.interval, 0.0, 1.0)
    return float(low), float(high)


def _named(space: Space, u: Array) -> dict[str, Any]:
    values = space.named(space.to_physical(u))
    return {n: values[n] if v.size else float(values[n]) for n, v in space.variables.items()}


def _spread(space: Space, shares: Array) -> dict[str, Array]:
    """Shares by name, with those of a field's terms spread over its points."""
    spread = {}
    for name, variable in space.variables.items():
        spread[name] = shares[space.slices[name]]
        if isinstance(variable, RandomField):
            spread[name] = variable.spread(spread[name])
    return spread


def _modes(estimate: Estimate, prefix: str = "") -> dict[str, dict[str, Any]]:
    table = {}
    for name, mode in sorted(estimate.modes.items(), key=lambda item: -item[1].pf):
        table[prefix + name] = {
            "pf": float(mode.pf),
            "beta": reliability_index(mode.pf),
            "beta_form": float(mode.design_points[0].beta) if mode.design_points else None,
        }
        table |= _modes(mode, f"{prefix}{name}/")
    return table


def _caveats(problem: Problem, estimate: Estimate) -> tuple[list[str], list[str]]:
    warnings, notes = list(problem.caveats.warnings), []
    for name, variable in problem.space.variables.items():
        if isinstance(variable, RandomField):
            kept = (
                f"The field {name} keeps {variable.variance_share:.1%} of its variance in "
                f"{variable.terms} terms"
            )
            if variable.variance_share < variable.share_wanted - 1e-6:
                warnings.append(f"{kept}, less than asked, since memory allows no more.")
            else:
                notes.append(f"{kept}.")
    if held := problem.caveats.held:
        total = min(sum(one.probability for one in held.values()), 1.0)
        places = sorted(held, key=lambda place: -held[place].probability)
        others = f" or {len(places) - 1} other quantities" * (len(places) > 1)
        rule = (
            f"With a probability of up to {total:.2g}, {places[0]}{others} takes a non-physical "
            "value; such a sample is solved at the nearest physical one"
        )
        failing = sum(_held_and_failing(one, problem.space, estimate) for one in held.values())
        if failing > max(_HELD_SHARE_OF_PF * estimate.pf, 1e-15):
            warnings.append(
                f"{rule}. That could matter to pf; a lognormal or truncated law avoids it."
            )
        else:
            notes.append(f"{rule}.")
    return warnings, notes


def _held_and_failing(held: Held, space: Space, estimate: Estimate) -> float:
    """Failures scatter about a design point at most as widely as the variables do."""
    if held.variable is None or not estimate.design_points:
        return held.probability
    entry, (low, high) = space.slices[held.variable].start, held.bounds
    z = np.array([space.correlated(point.u)[entry] for point in estimate.design_points])
    return min(held.probability, estimate.pf * float(np.max(ndtr(low - z) + ndtr(z - high))))


def _plane(
    space: Space, estimate: Estimate, samples: Sequence[tuple[Array, float]]
) -> dict[str, Any]:
    if space.dim != 2:
        return {}
    design = space.to_physical(np.reshape([p.u for p in estimate.design_points], (-1, 2)))
    reach = np.clip(abs(reliability_index(estimate.pf)) + 1.5, 4.0, 8.0) if estimate.pf > 0 else 5.0
    angles = np.linspace(0, 2 * np.pi, 72)
    ring = space.to_physical(reach * np.column_stack([np.cos(angles), np.sin(angles)]))
    axes = np.linspace(ring.min(axis=0), ring.max(axis=0), _GRID).T
    plane = {
        "names": [space.label(0), space.label(1)],
        "mean": space.mean,
        "axes": axes,
        "samples": np.reshape([[*x, g] for x, g in samples], (-1, 3)),
        "design_points": design,
    }
    if estimate.surface is not None:
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        with np.errstate(all="ignore"):
            plane["surface"] = np.reshape(estimate.surface(grid), (_GRID, _GRID))
    return plane
