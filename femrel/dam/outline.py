"""The dam's cross-section as a polygon on a level base, with the reservoir on the left."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from femrel.arrays import Array, Mask
from femrel.errors import InputError

CLOSE = 1e-6
"""Points nearer than this share of the dam's size are the same point."""

_STRAIGHT = 1e-5  # radians


@dataclass(frozen=True, eq=False)
class Outline:
    """A section, or its part above a level plane. The base runs from the heel to the toe."""

    upstream: Array
    """The corners from the heel up to the first that is highest, shape (k, 2)."""

    downstream: Array
    """The same from the toe."""

    top: Array
    """Any corners between the upper ends of the two faces, from right to left."""

    @classmethod
    def through(cls, corners: ArrayLike) -> Outline:
        """The outline through corners given in either direction, from any one of them."""
        points = _distinct(np.array(corners, dtype=float))
        _refuse_crossings(points)
        points = _without_straight_angles(points if _area(points) > 0 else points[::-1])
        tolerance = CLOSE * np.ptp(points, axis=0).max()
        lowest = points[:, 1] <= points[:, 1].min() + tolerance
        heels = np.flatnonzero(lowest & ~np.roll(lowest, 1))
        if len(heels) != 1 or lowest.sum() < 2:
            raise InputError(
                "the dam must stand on one level base, with y upward, but its lowest level is "
                f"reached only at {' and '.join(point_text(p) for p in points[lowest][:4])}."
            )
        points[lowest, 1] = points[:, 1].min()
        points = np.delete(np.roll(points, -heels[0], axis=0), slice(1, lowest.sum() - 1), axis=0)
        first, last = np.flatnonzero(points[:, 1] >= points[:, 1].max() - tolerance)[[0, -1]]
        upstream = np.vstack([points[:1], points[: last - 1 : -1]])
        return cls(upstream, points[1 : first + 1], points[first + 1 : last])

    @property
    def heel(self) -> Array:
        """The upstream end of the base."""
        return np.array(self.upstream[0])

    @property
    def toe(self) -> Array:
        """The downstream end of the base."""
        return np.array(self.downstream[0])

    @property
    def crest(self) -> Array:
        """The top of the upstream face."""
        return np.array(self.upstream[-1])

    @property
    def level(self) -> float:
        """The y of the base."""
        return float(self.heel[1])

    @property
    def width(self) -> float:
        """The length of the base."""
        return float(self.toe[0] - self.heel[0])

    @property
    def height(self) -> float:
        """From the base to the crest."""
        return float(self.crest[1] - self.level)

    @property
    def tolerance(self) -> float:
        """The distance within which two points are the same."""
        return CLOSE * max(self.height, self.width)

    @property
    def corners(self) -> Array:
        """Anticlockwise from the heel."""
        apex = np.array_equal(self.upstream[-1], self.downstream[-1])
        descent = self.upstream[-1 - apex : 0 : -1]
        return np.vstack([self.upstream[:1], self.downstream, self.top, descent])

    @property
    def area(self) -> float:
        """The area enclosed."""
        return _area(self.corners)

    @property
    def centroid(self) -> Array:
        """The centre of that area."""
        start = self.corners - self.heel
        end = np.roll(start, -1, axis=0)
        centre: Array = self.heel + _cross(start, end) @ (start + end) / (6 * self.area)
        return centre

    def above(self, level: float) -> Outline:
        """The part that a level plane cuts off with the crest.

        Where the plane also passes through a lip or a downstand, that is left uncut.
        """
        upstream = _from_level(self.upstream, level, inward=1)
        return Outline(upstream, _from_level(self.downstream, level, inward=-1), self.top)

    def contains(self, points: Array) -> Mask:
        """Whether each of ``points``, of shape (n, 2), lies inside."""
        inside = np.zeros(len(points), dtype=bool)
        x, y = points.T
        corners = self.corners
        for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, -1, axis=0), strict=True):
            if y0 != y1:
                inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
        return inside

    def distance(self, point: Array) -> float:
        """How far outside a point lies; zero within."""
        if self.contains(point[None])[0]:
            return 0.0
        return float(distances(point, self.corners, np.roll(self.corners, -1, axis=0)).min())


def distances(points: Array, starts: Array, ends: Array) -> Array:
    """From points to straight segments. The three broadcast, and their last axis is (x, y)."""
    along, offsets = ends - starts, points - starts
    shares = np.clip((offsets * along).sum(axis=-1) / (along * along).sum(axis=-1), 0, 1)
    lengths: Array = np.linalg.norm(offsets - shares[..., None] * along, axis=-1)
    return lengths


def point_text(point: Array) -> str:
    """A point as a message shows it."""
    return f"({point[0]:.8g}, {point[1]:.8g})"


def _from_level(face: Array, level: float, inward: int) -> Array:
    """A face from the innermost place where it rises through ``level``."""
    low, high = face[:-1], face[1:]
    rising = np.flatnonzero((low[:, 1] <= level) & (level <= high[:, 1]) & (low[:, 1] < high[:, 1]))
    low, high = low[rising], high[rising]
    x = low[:, 0] + (level - low[:, 1]) / (high[:, 1] - low[:, 1]) * (high[:, 0] - low[:, 0])
    chosen = np.argmax(inward * x)
    rest = face[rising[chosen] + 1 :]
    return rest if rest[0, 1] == level else np.vstack([[x[chosen], level], rest])


def _cross(first: Array, second: Array) -> Array:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _area(points: Array) -> float:
    local = points - points[0]
    return float(_cross(local, np.roll(local, -1, axis=0)).sum() / 2)


def _distinct(points: Array) -> Array:
    """Without repeats, such as a last corner that closes the polygon."""
    if len(points) >= 3:
        steps = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1)
        points = points[steps > CLOSE * np.ptp(points, axis=0).max()]
    if len(points) < 3:
        raise InputError("the outline needs at least three different corners, each as [x, y].")
    return points


def _refuse_crossings(points: Array) -> None:
    """Refuse faces that cross, touch or double back on one another."""
    ends = np.roll(points, -1, axis=0)
    tolerance = CLOSE * np.ptp(points, axis=0).max()
    for face, (start, end) in enumerate(zip(points, ends, strict=True)):
        crosses = (_cross(end - start, points - start) * _cross(end - start, ends - start) < 0) & (
            _cross(ends - points, start - points) * _cross(ends - points, end - points) < 0
        )
        # Round-off makes faces on one straight line seem to cross, wherever they lie along it.
        crosses &= np.abs(_cross(end - start, points - start)) > tolerance**2
        touches = distances(points, start, end) <= tolerance
        touches[[face, (face + 1) % len(points)]] = False
        if (crosses | touches).any():
            other = np.argmax(crosses | touches)
            raise InputError(
                f"the outline crosses itself where the face from {point_text(start)} to "
                f"{point_text(end)} meets that from {point_text(points[other])} to "
                f"{point_text(ends[other])}; list the corners in order around the section."
            )


def _without_straight_angles(points: Array) -> Array:
    after = np.roll(points, -1, axis=0) - points
    after /= np.linalg.norm(after, axis=1, keepdims=True)
    return points[np.abs(_cross(np.roll(after, 1, axis=0), after)) > _STRAIGHT]
