"""What follows from a fragility curve: its band, its lognormal fit and the annual probability."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import expit, log_ndtr, logit, ndtr, ndtri

from femrel.arrays import Array
from femrel.seismic.curves import HazardCurve

_NOTABLE_SHARE = 0.05
_LARGEST_JUMP = 0.6
_WIDEST_GAP = 2.6
_FARTHEST = 8.2
_POINTS = 2000


def lognormal(pga: Array, median: float, dispersion: float) -> Array:
    return ndtr(np.log(np.maximum(pga, 1e-300) / median) / dispersion)


def joint_band(pf: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """From a 95% interval at each level, a band that holds all the levels at once.

    Each is stretched in the log of the odds, by Sidak's (1967) rule, which is on the safe side
    however the levels' errors are correlated.
    """
    inside = (pf > 0) & (pf < 1)
    stretch = ndtri((1 + 0.95 ** (1 / max(inside.sum(), 1))) / 2) / ndtri(0.975)
    ends, centre = np.array([lower, upper]), logit(pf[inside])
    ends[:, inside] = expit(centre + stretch * (logit(ends[:, inside]) - centre))
    return np.minimum(ends[0], pf), np.maximum(ends[1], pf)


def fit_lognormal(pga: Array, pf: Array) -> tuple[float, float] | None:
    """The median and dispersion of the ``lognormal`` curve, where pf rises.

    It is the binomial maximum-likelihood fit with the same weight on each level, so it follows the
    body of the curve more closely than the tails.
    """
    pga, pf = pga[pga > 0], pf[pga > 0]
    inside = (pf > 1e-15) & (pf < 1 - 1e-15)
    if inside.sum() < 2:
        return None
    design = np.column_stack([np.ones(len(pga)), np.log(pga)])
    line = np.linalg.lstsq(design[inside], ndtri(pf[inside]))[0]
    for _ in range(200):
        z = np.clip(design @ line, -30, 30)
        density = -(z**2) / 2 - np.log(2 * np.pi) / 2
        failing, surviving = np.exp(density - log_ndtr(z)), np.exp(density - log_ndtr(-z))
        slope = pf * failing - (1 - pf) * surviving
        bend = pf * failing * (failing + z) + (1 - pf) * surviving * (surviving - z)
        root = np.sqrt(np.maximum(bend, 1e-300))
        step = np.linalg.lstsq(design * root[:, None], slope / root)[0]
        line += step
        if np.abs(step).max() < 1e-10:
            break
    if not line[1] > 0.05:
        return None
    return float(np.exp(np.clip(-line[0] / line[1], -50, 50))), float(1 / line[1])


@dataclass(frozen=True)
class AnnualRisk:
    pf: float
    interval: tuple[float, float]
    warnings: tuple[str, ...]


def annual_risk(
    hazard: HazardCurve, pga: Array, pf: Array, lower: Array, upper: Array
) -> AnnualRisk:
    """The integral of pf over the distribution of a year's greatest peak acceleration.

    It goes through the computed points, not the fit, whose tail may be far off. The interval takes
    the band, and beyond the levels and the hazard curve anything that a rising curve could do.
    """
    edges = np.geomspace(hazard.pga[0], hazard.pga[-1], _POINTS)
    edges = np.unique(np.concatenate([edges, hazard.pga, np.clip(pga, edges[0], edges[-1])]))
    exceeded = hazard.at(edges)
    # The last entry stands for every peak above the end of the hazard curve.
    shares = np.append(-np.diff(exceeded), exceeded[-1])
    peaks = np.append(np.sqrt(edges[:-1] * edges[1:]), edges[-1])
    below, above = peaks < pga[0], peaks > pga[-1]
    best = _through(pga, pf, peaks)
    least = np.where(below, 0.0, _through(pga, lower, np.minimum(peaks, pga[-1])))
    most = np.where(above, 1.0, _through(pga, upper, np.maximum(peaks, pga[0])))
    most[-1] = 1.0
    total = float(shares @ best)
    open_share, notable = shares * (most - least), _NOTABLE_SHARE * total
    warnings = []
    if open_share[:-1][below[:-1]].sum() > notable:
        warnings.append(
            f"Peaks below the lowest level, {pga[0]:g} g, could add notably to the annual "
            f"probability; add levels down towards {hazard.pga[0]:.3g} g."
        )
    elif exceeded[0] * best[0] > notable and exceeded[0] < 0.5:
        warnings.append(
            f"The hazard curve starts at {hazard.pga[0]:.3g} g, where pf is already {best[0]:.2g}, "
            "and weaker earthquakes are not counted; extend the hazard curve to lower peaks."
        )
    if open_share[:-1][above[:-1]].sum() > notable:
        warnings.append(
            f"The annual probability leans on an extrapolation above the highest level, "
            f"{pga[-1]:g} g; add levels up towards {hazard.pga[-1]:.3g} g."
        )
    if open_share[-1] - shares[-1] * (best[-1] - least[-1]) > notable:
        warnings.append(
            f"The hazard curve ends at {hazard.pga[-1]:.3g} g, where pf is only {best[-1]:.2g}, so "
            "the annual probability may be too low; extend the hazard curve to rarer peaks."
        )
    for at in np.flatnonzero((np.diff(pf) > _LARGEST_JUMP) | (pga[1:] > _WIDEST_GAP * pga[:-1])):
        between = (peaks > pga[at]) & (peaks < pga[at + 1])
        least[between], most[between] = lower[at], upper[at + 1]
        if shares[between].sum() * (upper[at + 1] - lower[at]) > notable:
            warnings.append(
                f"pf jumps between {pga[at]:g} and {pga[at + 1]:g} g, which leaves the annual "
                "probability uncertain; add levels there."
            )
    # Chords in the logarithm of pga show how much rests on the curve's shape between the levels.
    chords = ndtr(np.interp(np.log(peaks), np.log(np.maximum(pga, edges[0] / 100)), _probit(pf)))
    shape = abs(float(shares @ np.where(below | above, 0.0, chords - best)))
    if shape > 2 * notable and not warnings:
        warnings.append("The levels are far apart for the annual probability; add more between.")
    lowest, highest = min(float(shares @ least), total), max(float(shares @ most), total)
    interval = max(lowest - shape, 0.0), min(highest + shape, 1.0)
    return AnnualRisk(total, interval, tuple(warnings))


def _probit(pf: Array) -> Array:
    return np.clip(ndtri(pf), -_FARTHEST, _FARTHEST)


def _through(pga: Array, pf: Array, peaks: Array) -> Array:
    """A smooth curve through the points, drawn in Phi^-1(pf), which is nearly straight in pga."""
    if len(pga) == 1:
        return np.full(len(peaks), pf[0])
    z = _probit(pf)
    first, last = np.maximum(np.diff(z) / np.diff(pga), 0)[[0, -1]]
    curve = PchipInterpolator(pga, z)(np.clip(peaks, pga[0], pga[-1]))
    curve += first * np.minimum(peaks - pga[0], 0)
    curve += last * pga[-1] * np.log(np.maximum(peaks / pga[-1], 1))
    return np.where(curve > -_FARTHEST + 1e-9, ndtr(curve), 0.0)
