"""The ``[model]`` table of kind "external": another program is the model."""

from femrel.study.kinds.external.table import ExternalTable

__all__ = ["ExternalTable"]
