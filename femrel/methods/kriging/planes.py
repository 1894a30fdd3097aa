"""The least of a few planes, fitted by alternation (Magnani and Boyd 2009)."""

from __future__ import annotations

import numpy as np

from femrel.arrays import Array, Indices, Mask

MOST_PLANES = 14
_STARTS = 12
_ALTERNATIONS = 7
_EXACT = 1e-9
_TOUCH = 2e-4


def lowest_planes(x: Array, y: Array, rng: np.random.Generator) -> tuple[float, Indices]:
    """Schwarz's criterion for the best such fit to y, and the plane that governs each row of x.

    Planes are added one at a time, each tried through the neighbours of several ill-fitted points.
    """
    count, terms = len(x), x.shape[1] + 1
    # Values far from zero say little of g = 0, and would decide the fit.
    weights = 1 / np.hypot(1, y)
    basis, y = np.column_stack([np.ones(count), x]) * weights[:, None], y * weights
    ranks = np.argsort(np.argsort(np.sum(x * x, axis=1) - 2 * x @ x.T, axis=1), axis=1)
    planes = _evident(basis, y, ranks)
    fits: list[tuple[float, Indices]] = []
    while True:
        levels = planes @ basis.T
        errors, labels = np.abs(levels.min(axis=0) - y), levels.argmin(axis=0)
        misfit, fixed = np.mean(errors**2), np.minimum(np.bincount(labels), terms).sum()
        score = count * np.log(misfit + _EXACT) + 2 * fixed * np.log(count)
        fits.append((float(score) if len(planes) > 1 else np.inf, labels))
        best = int(np.argmin([score for score, _ in fits]))
        room = len(planes) < min(MOST_PLANES, count // terms + 1)
        if misfit < _EXACT or len(fits) - best > 3 or not room:
            return fits[best]
        seeds = rng.choice(count, (_STARTS, 1), p=(errors + _EXACT) / np.sum(errors + _EXACT))
        added = _through(basis, y, ranks[seeds] < terms + np.arange(_STARTS)[:, None, None] % 3)
        planes = _alternated(basis, y, np.hstack([np.tile(planes, (_STARTS, 1, 1)), added]))


def _evident(basis: Array, y: Array, ranks: Indices) -> Array:
    """The planes through a point and its neighbours that pass under none; or one through all."""
    terms = basis.shape[1]
    planes = _through(basis, y, np.vstack([ranks < terms, ranks < terms + 2]))
    gaps = planes @ basis.T - y
    touched = (np.abs(gaps) < _TOUCH) & (gaps.min(axis=1) > -_TOUCH)[:, None]
    chosen: list[int] = []
    while touched.sum(axis=1).max() > terms and len(chosen) < MOST_PLANES:
        chosen.append(int(np.argmax(touched.sum(axis=1))))
        touched &= ~touched[chosen[-1]]
    return planes[chosen] if chosen else _through(basis, y, np.ones((1, len(y)), bool))


def _alternated(basis: Array, y: Array, tried: Array) -> Array:
    """The best of several sets of planes, once each plane is fitted to the points it governs."""
    for _ in range(_ALTERNATIONS):
        members = (tried @ basis.T).argmin(axis=1)[:, None] == np.arange(tried.shape[1])[:, None]
        tried = np.where(members.any(axis=2)[..., None], _through(basis, y, members), tried)
    return tried[np.argmin(np.sum(((tried @ basis.T).min(axis=1) - y) ** 2, axis=1))]


def _through(basis: Array, y: Array, members: Mask) -> Array:
    """The least-squares plane for each set of members, which run along the last axis."""
    own = basis.T * members[..., None, :]
    normal = own @ basis + 1e-8 * np.eye(basis.shape[1])
    return np.linalg.solve(normal, (own @ y)[..., None])[..., 0]
