"""``kind = "gravity-dam"``."""

from femrel.study.kinds.dam.table import GravityDamTable

__all__ = ["GravityDamTable"]
