"""Each kind of ``[model]`` table, and the model that it builds."""

KINDS = {
    "gravity-dam": "femrel.study.kinds.dam:GravityDamTable",
    "plane-solid": "femrel.study.kinds.solid:PlaneSolidTable",
    "truss": "femrel.study.kinds.frame:TrussTable",
    "frame": "femrel.study.kinds.frame:FrameTable",
    "plastic-frame": "femrel.study.kinds.frame:PlasticFrameTable",
    "python": "femrel.study.kinds.python:PythonTable",
    "external": "femrel.study.kinds.external:ExternalTable",
}
"""The ``ModelTable`` of each kind, imported only when a study asks for it."""
