"""What a dam's responses at one point say about how far to trust them."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from femrel.arrays import Array
from femrel.dam.outline import Outline

SUBSTEPS = 4
"""The time step is checked against one this many times shorter."""

# 2.5% of a sliding factor is about 0.15 in beta. Displacements and stresses scatter more widely.
_FACTOR_CHANGE, _PEAK_CHANGE = 0.025, 0.05

_SEE_TIPPING = {"overturning_factor", "resultant_position", "heel_stress", "toe_stress"}


def coarse_step(found: Mapping[str, Array], finer: Mapping[str, Array], dt: float) -> Iterator[str]:
    """A doubt if a response's worst value moves when the step is ``SUBSTEPS`` times shorter.

    Newmark's rule lengthens short periods, and so moves modes on or off the peaks of a record's
    spectrum. No ratio of step to period foretells how much that matters.
    """
    for name in found:
        is_factor = name.endswith("_factor")
        before, after = (r[name].min() if is_factor else abs(r[name]).max() for r in (found, finer))
        if abs(after - before) > (_FACTOR_CHANGE if is_factor else _PEAK_CHANGE) * after:
            yield (
                f"The time step of {dt:g} s is too coarse for this dam: a shorter one moves the "
                f"{'least' if is_factor else 'greatest'} {name} from {before:.3g} to {after:.3g}. "
                f"Set model.earthquake.dt = {dt / SUBSTEPS:g}."
            )
            return


def overtopped(level: float, outline: Outline) -> Iterator[str]:
    """A doubt if the reservoir stands well above the crest."""
    if (depth := level - outline.crest[1]) > 0.01 * outline.height:
        yield (
            f"The reservoir is {depth:.3g} m above the crest where the dam fails. The overflow's "
            "weight and scour are left out; check that the level's distribution should reach there."
        )


def still_sliding(displacement: Array) -> Iterator[str]:
    """A doubt if the block that has moved farthest is far from rest at the last instant."""
    farthest = displacement[np.argmax(displacement.max(axis=1))]
    speed = np.abs(np.diff(farthest))
    if speed[-1] > 0.1 * speed.max():
        yield (
            "The dam is still sliding when the record ends, so sliding_displacement is too low; "
            "add zeros to the record, and check that the static sliding factor is above 1."
        )


def unseen_tipping(planes: Mapping[str, float], wanted: Collection[str]) -> Iterator[str]:
    """A doubt if steady loads tip the dam, by its overturning factor on each plane."""
    worst = min(planes, key=planes.__getitem__)
    if planes[worst] < 1 and not _SEE_TIPPING.intersection(wanted):
        yield (
            f"The dam can also tip over on '{worst}' (overturning_factor is "
            f"{planes[worst]:.3g}), which pf leaves out; add that response to the limit state."
        )
