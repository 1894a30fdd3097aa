"""The least of a few planes, fitted by alternation (Magnani and Boyd 2009)."""

from __future__ import annotations

import numpy as np

from femrel.arrays import Array, Indices

_MOST_PLANES = 10
_STARTS = 12
_ALTERNATIONS = 7
_EXACT = 1e-9


def lowest_planes(x: Array, y: Array, rng: np.random.Generator) -> tuple[float, Indices]:
    """Schwarz's criterion for the best such fit to y, and the plane that governs each row of x.

    Planes are added one at a time, each tried through the neighbours of several ill-fitted points.
    """
    count, terms = len(x), x.shape[1] + 1
    # Values far from zero say little of g = 0, and would decide the fit.
    weights = 1 / np.hypot(1, y)
    basis, y = np.column_stack([np.ones(count), x]) * weights[:, None], y * weights
    squares = np.sum(x * x, axis=1)
    neighbours = np.argsort(squares - 2 * x @ x.T, axis=1)
    planes = _through(basis, y, np.ones((1, count)))
    scores, labels = [np.inf], [np.zeros(count, np.intp)]
    for number in range(2, min(_MOST_PLANES, count // terms + 1) + 1):
        errors = np.abs((planes @ basis.T).min(axis=0) - y) + _EXACT
        near = np.zeros((_STARTS, 1, count))
        seeds = rng.choice(count, _STARTS, p=errors / errors.sum())
        sizes = terms + np.arange(_STARTS)[:, None] % 3
        np.put_along_axis(near[:, 0], neighbours[seeds], np.arange(count) < sizes, axis=1)
        tried = np.concatenate([np.tile(planes, (_STARTS, 1, 1)), _through(basis, y, near)], axis=1)
        for _ in range(_ALTERNATIONS):
            members = (tried @ basis.T).argmin(axis=1)[:, None] == np.arange(number)[:, None]
            tried = np.where(members.any(axis=2)[..., None], _through(basis, y, members), tried)
        misfits = np.mean(((tried @ basis.T).min(axis=1) - y) ** 2, axis=1)
        planes = tried[np.argmin(misfits)]
        labels.append((planes @ basis.T).argmin(axis=0))
        fixed = np.minimum(np.bincount(labels[-1]), terms).sum()
        scores.append(count * np.log(misfits.min() + _EXACT) + 2 * fixed * np.log(count))
        if misfits.min() < _EXACT or number - np.argmin(scores) > 3:
            break
    best = int(np.argmin(scores))
    return float(scores[best]), labels[best]


def _through(basis: Array, y: Array, members: Array) -> Array:
    """The least-squares plane for each set of members, which run along the last axis."""
    own = basis.T * members[..., None, :]
    normal = own @ basis + 1e-8 * np.eye(basis.shape[1])
    return np.linalg.solve(normal, (own @ y)[..., None])[..., 0]
