"""Synthetic ground motions that match a target response spectrum.

Noise under the envelope of Jennings, Housner and Tsai (1968) is first shaped in frequency. Each
oscillator's peak is then moved onto the target by adding its reversed impulse response, after
Lilhanand and Tseng (1988), here as one least-norm correction that also keeps the motion from
drifting.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from femrel.arrays import Array
from femrel.errors import InputError
from femrel.seismic.spectrum import pole, response_spectrum, strongest_swing

TOLERANCE = 0.10
"""No motion is handed out that strays further than this from its target."""

MOST_STEPS = 50_000

_DAMPING_RANGE = (0.01, 0.3)
_AIM = 0.045
_ATTEMPTS = 4
_SHAPINGS = 5
_CORRECTIONS = 40
_PATIENCE = 4
_CRESTS = 60
_FEWEST_STEPS_A_PERIOD = 4
_FEWEST_CYCLES = 3


@dataclass(frozen=True, eq=False)
class Target:
    """Pseudo-accelerations at increasing periods; a period of zero gives the ground's peak."""

    periods: Array
    accelerations: Array
    damping: float = 0.05

    @classmethod
    def through(cls, points: Sequence[Sequence[float]], damping: float) -> Target:
        """The target through points (period, pseudo-acceleration), which may come in any order."""
        periods, accelerations = np.reshape(sorted(map(tuple, points)), (-1, 2)).T
        if np.count_nonzero(periods) < 2 or periods[0] < 0 or np.any(np.diff(periods) == 0):
            raise InputError(
                "a spectrum needs pairs [period in s, acceleration in g] at two or more periods "
                "above zero, none of them negative or repeated."
            )
        if not np.all((accelerations > 1e-12) & (accelerations < 1e6)):
            raise InputError("a spectrum's accelerations must be positive numbers, in g.")
        if not _DAMPING_RANGE[0] <= damping <= _DAMPING_RANGE[1]:
            raise InputError(
                f"a spectrum's 'damping' must be from {_DAMPING_RANGE[0]} to {_DAMPING_RANGE[1]}."
            )
        return cls(periods, accelerations, damping)

    def at(self, periods: Array) -> Array:
        """Straight from period zero to the next, and a power law between the others."""
        known, values = self.periods[self.periods > 0], self.accelerations[self.periods > 0]
        logs = np.interp(np.log(np.maximum(periods, known[0])), np.log(known), np.log(values))
        straight = np.interp(periods, self.periods, self.accelerations)
        return np.where(periods < known[0], straight, np.exp(logs))

    def band(self, duration: float, dt: float) -> tuple[float, float]:
        """The periods between which a motion of this length and step is matched."""
        shortest = max(self.periods[0], _FEWEST_STEPS_A_PERIOD * dt)
        return float(shortest), float(min(self.periods[-1], duration / _FEWEST_CYCLES))


def synthesise(target: Target, duration: float, dt: float, rng: np.random.Generator) -> Array:
    """Samples in the target's units, which end with the ground at rest where it began."""
    shortest, longest = target.band(duration, dt)
    if shortest >= longest:
        raise InputError(
            f"a motion of {duration:g} s at a step of {dt:g} s holds none of the spectrum's "
            "periods; lengthen 'duration' or shorten 'dt'."
        )
    matcher = _Matcher(target, duration, dt)
    best: Array = np.empty(0)
    least = np.inf
    for _ in range(_ATTEMPTS):
        motion = matcher.correct(matcher.shape(rng.standard_normal(len(matcher.time))))
        misfit, period = matcher.worst_misfit(motion)
        if misfit < least:
            best, least, where = motion, misfit, period
        if least <= 0.75 * TOLERANCE:
            break
    if not least <= TOLERANCE:
        raise InputError(
            f"no motion came within {TOLERANCE:.0%} of the spectrum (the best is {least:.0%} off "
            f"at {where:.3g} s); smooth the spectrum there, or lengthen 'duration'."
        )
    return best


class _Matcher:
    def __init__(self, target: Target, duration: float, dt: float) -> None:
        self.target, self.dt = target, dt
        self.time = dt * np.arange(round(duration / dt) + 1, dtype=float)
        self.envelope = _envelope(self.time / self.time[-1])
        shortest, longest = target.band(duration, dt)
        # Neighbours lie well within each other's bandwidth, or the spectrum sags between them.
        spacing = np.clip(0.55 * target.damping, 0.008, 0.03)
        count = int(np.log(longest / shortest) / spacing) + 2
        self.periods = np.geomspace(shortest, longest, count)
        self.between = np.geomspace(shortest, longest, 3 * count - 2)
        if target.periods[0] == 0:
            self.periods, self.between = np.append(0.0, self.periods), np.append(0.0, self.between)
        self.wanted = target.at(self.periods)
        # Four vanishing moments: no velocity or displacement at the end, no offset or tilt before.
        self.moments = np.polynomial.legendre.legvander(2 * self.time / self.time[-1] - 1, 3).T

    def shape(self, noise: Array) -> Array:
        """Scale each frequency of the noise by how far the spectrum falls short there."""
        length = fft.next_fast_len(2 * len(noise))
        content = fft.rfft(noise, length)
        periods = 1 / np.maximum(fft.rfftfreq(length, self.dt), 1e-9)
        some = self.periods[self.periods > 0]
        shortest, longest, some = some[0], some[-1], some[::2]
        content *= self.target.at(periods) * np.sqrt(np.minimum(periods, longest))
        content *= np.minimum(1, longest / periods) ** 3 * np.minimum(1, periods / shortest) ** 3
        for _ in range(_SHAPINGS):
            motion = self._steady(self.envelope * fft.irfft(content, length)[: len(noise)])
            reached = response_spectrum(motion, self.dt, some, self.target.damping)
            content *= np.interp(periods, some, self.target.at(some) / reached)
        return motion

    def correct(self, motion: Array) -> Array:
        """Damped Newton steps on the oscillators' peaks."""
        best, least, stalled = motion, np.inf, 0
        for _ in range(_CORRECTIONS):
            swings = [
                strongest_swing(motion, self.dt, period, self.target.damping)
                for period in self.periods
            ]
            peaks, instants = np.transpose(swings)
            shortfall = 1 - np.abs(peaks) / self.wanted
            misfit = np.abs(shortfall).max()
            stalled = 0 if misfit < 0.9 * least else stalled + 1
            if misfit < least:
                best, least = motion, misfit
            if least < _AIM or stalled > _PATIENCE:
                break
            rows = self._influences(instants) * (np.sign(peaks) / self.wanted)[:, None]
            if self.periods[0] == 0:
                # The ground has many crests of nearly one height, which must come down together.
                crests = np.argsort(-np.abs(motion))[1:_CRESTS]
                crests = crests[np.abs(motion[crests]) > self.wanted[0]]
                spikes = np.zeros((len(crests), len(motion)))
                spikes[np.arange(len(crests)), crests] = np.sign(motion[crests]) / self.wanted[0]
                rows, shortfall = (
                    np.vstack([rows, spikes]),
                    np.append(shortfall, 1 - spikes @ motion),
                )
            motion = motion + self._least_change(rows, shortfall)
        return best

    def worst_misfit(self, motion: Array) -> tuple[float, float]:
        """The largest relative misfit, between the matched periods too, and its period."""
        reached = response_spectrum(motion, self.dt, self.between, self.target.damping)
        misfits = np.abs(reached / self.target.at(self.between) - 1)
        return float(misfits.max()), float(self.between[misfits.argmax()])

    def _influences(self, instants: Array) -> Array:
        """What each sample adds to each oscillator's response at its instant."""
        rows = np.zeros((len(instants), len(self.time)))
        for row, period, instant in zip(rows, self.periods, instants, strict=True):
            if period == 0:
                row[round(instant / self.dt)] = 1.0
                continue
            p = pole(period, self.target.damping)
            recent = (self.time <= instant) & (p.real * (instant - self.time) > -8)
            row[recent] = np.exp(p * (instant - self.time[recent])).imag
            row *= -self.dt * abs(p) ** 2 / p.imag
        return rows

    def _least_change(self, rows: Array, changes: Array) -> Array:
        rows = np.vstack([rows, self.moments])
        shapes = rows * self.envelope**2
        gram = shapes @ rows.T
        # Neighbouring oscillators ask for nearly the same thing, which needs damping to solve.
        soft = np.arange(len(changes))
        gram[soft, soft] *= 1.02
        gram[soft, soft] += 1e-12 * gram[soft, soft].max()
        scale = np.sqrt(np.diag(gram))
        wanted = np.append(changes, np.zeros(len(self.moments))) / scale
        weights = linalg.solve(gram / np.outer(scale, scale), wanted, assume_a="pos") / scale
        return weights @ shapes

    def _steady(self, motion: Array) -> Array:
        """The motion less the slow part that would make it drift."""
        shapes = self.moments * self.envelope
        return motion - np.linalg.solve(self.moments @ shapes.T, self.moments @ motion) @ shapes


def _envelope(progress: Array) -> Array:
    """A rise, a strong phase, and a decay that is tapered to nothing."""
    rise = np.minimum(progress / 0.12, 1) ** 2
    decay = np.exp(-4 * np.maximum(progress - 0.55, 0))
    return rise * decay * np.sin(np.pi / 2 * np.minimum((1 - progress) / 0.08, 1)) ** 2
