"""Plane solids on the user's own mesh."""

from femrel.study.kinds.solid.table import PlaneSolidTable

__all__ = ["PlaneSolidTable"]
