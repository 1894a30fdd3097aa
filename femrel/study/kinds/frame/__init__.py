"""The kinds ``truss``, ``frame`` and ``plastic-frame``."""

from femrel.study.kinds.frame.elastic_tables import FrameTable, TrussTable
from femrel.study.kinds.frame.plastic_tables import PlasticFrameTable

__all__ = ["FrameTable", "PlasticFrameTable", "TrussTable"]
