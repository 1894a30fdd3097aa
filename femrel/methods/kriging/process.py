"""A Gaussian process for a warped g: a quadratic trend, a smooth part, a rough part and noise.

The trend's coefficients have normal priors, so it is part of the kernel and needs no least number
of points. The hyperparameters maximise the marginal likelihood times a weak prior (Rasmussen and
Williams 2006, eq. 5.9), with the Jacobian of the warp (Snelson, Rasmussen and Ghahramani 2004).
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.optimize import minimize

from femrel.arrays import Array, Indices, Mask

# The hyperparameters, as logarithms but for the warp's centre. Each variable's relevance (its
# inverse squared length) follows them. Variances are relative to that of a linear coefficient.
_PRODUCTS, _SQUARES, _SMOOTH, _ROUGH, _RATE, _NOISE, _CENTRE, _WIDTH = range(8)
_SHARED = 8
_PRIOR, _PRIOR_SPREAD, _LEAST, _MOST = np.array(
    [
        (0.0, 4.0, -20.0, 12.0),
        (0.0, 4.0, -20.0, 12.0),
        (1.0, 4.0, -20.0, 12.0),
        (-1.0, 4.0, -18.0, 12.0),
        (0.0, 1.0, -3.0, 4.0),
        (-14.0, 5.0, -20.0, 4.0),
        (0.0, 2.0, -20.0, 20.0),
        (1.5, 2.0, -4.0, 8.0),
    ]
).T
_RELEVANCE_SPREAD = 1.7
_CONSTANT = 25.0
_JITTER = 1e-12
_ENTRIES_AT_ONCE = 30_000


class Process:
    """The posterior given the values ``y``, of about unit size, at the rows of ``x``.

    It predicts a monotone warp of y that keeps its sign. ``steps`` of optimisation improve on the
    hyperparameters ``theta``; ``cost`` is minus the log posterior that they reach. Pairs of points
    that are not ``related`` are independent.
    """

    def __init__(
        self, x: Array, y: Array, theta: Array, steps: int = 0, related: Mask | bool = True
    ) -> None:
        self._x, self._y, self._related = x, y, related
        self._linear = _CONSTANT + x @ x.T
        if steps:
            bounds = [*zip(_LEAST, _MOST, strict=True), *[(-14.0, 4.0)] * x.shape[1]]
            options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-4, "gtol": 0.05, "maxls": 8}
            theta = minimize(
                self._cost, theta, jac=True, method="L-BFGS-B", bounds=bounds, options=options
            ).x
        self.theta = theta
        self.cost = self._cost(theta)[0]

    @staticmethod
    def start(dim: int, centre: float = 0.0, width: float = 20.0) -> Array:
        """Hyperparameters to start from, with that warp."""
        theta = np.concatenate([_PRIOR, np.full(dim, _usual_relevance(dim))])
        theta[[_CENTRE, _WIDTH]] = centre, np.log(width)
        return theta

    @property
    def pieces(self) -> int:
        """How many smooth pieces it has."""
        return 1

    @property
    def misfit(self) -> float:
        """The error in each value when it is left out of the fit, over the values' scatter."""
        errors, variance = self._left_out()[0], float(np.var(self.warp(self._y)))
        return float(np.sqrt(np.mean(errors**2) / max(variance, 1e-12)))

    def refitted(self, x: Array, y: Array, steps: int) -> Process:
        """The same kind of process for data that extend its own."""
        return Process(x, y, self.theta, steps)

    def warp(self, y: Array) -> Array:
        """What the process predicts in place of y."""
        return _warp(y, self.theta)[0]

    def unwarp(self, w: Array) -> Array:
        """The inverse of ``warp``."""
        centre, width = self.theta[_CENTRE], np.exp(self.theta[_WIDTH])
        angle = w / np.hypot(centre, width) - np.arcsinh(centre / width)
        return centre + width * np.sinh(np.clip(angle, -100, 100))

    def mean(self, x: Array) -> Array:
        """The prediction at each row."""
        return np.concatenate(
            [self._governed(self._kernel(part, self._x))[0] for part in self._cut(x)]
        )

    def smooth_mean(self, x: Array) -> Array:
        """As ``mean``, but all by the piece that governs the first row."""
        return self.mean(x)

    def piece(self, x: Array) -> Indices:
        """The piece that governs each row."""
        return self._governed(self._kernel(x, self._x))[2]

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The prediction at each row, and its standard deviation."""
        means, explained = [], []
        for part in self._cut(x):
            mean, kernel, _ = self._governed(self._kernel(part, self._x))
            means.append(mean)
            explained.append(self._explained(kernel))
        return np.concatenate(means), self._deviation(x, np.concatenate(explained))

    def correlation(self, x: Array) -> Array:
        """The correlation between the errors of the predictions at the rows."""
        _, kernel, piece = self._governed(self._kernel(x, self._x))
        whitened, prior = kernel @ self._whitener.T, self._kernel(x, x)
        left = prior * (piece[:, None] == piece) - whitened @ whitened.T
        np.fill_diagonal(
            left, np.maximum(left.diagonal(), 0) + _JITTER * prior.diagonal() + self._noise
        )
        deviations = np.sqrt(left.diagonal())
        return np.clip(left / np.outer(deviations, deviations), -1, 1)

    @property
    def _noise(self) -> float:
        return float(np.exp(self.theta[_NOISE]))

    def _governed(self, kernel: Array) -> tuple[Array, Array, Indices]:
        """For each row of a kernel with the data: the mean, the part that counts, and the piece."""
        return kernel @ self._alpha, kernel, np.zeros(len(kernel), np.intp)

    def _left_out(self) -> tuple[Array, Array]:
        """Each warped value less its prediction from the others, and the deviation of that."""
        precision = np.sum(self._whitener**2, axis=0)
        return self._alpha / precision, np.sqrt(self._variance / precision)

    def _explained(self, kernel: Array) -> Array:
        whitened = kernel @ self._whitener.T
        return np.einsum("ij,ij->i", whitened, whitened)

    def _deviation(self, x: Array, explained: Array) -> Array:
        size, squares = np.exp(self.theta), x * x
        relevance = size[_SHARED:]
        prior = _CONSTANT + squares.sum(axis=1) + size[_SMOOTH] + size[_ROUGH]
        prior += size[_PRODUCTS] * (squares @ relevance) ** 2
        prior += size[_SQUARES] * (squares * squares) @ relevance**2
        left = np.maximum(prior - explained, _JITTER * prior) + size[_NOISE]
        return np.sqrt(self._variance * left)

    def _cut(self, x: Array) -> list[Array]:
        rows = max(_ENTRIES_AT_ONCE // len(self._x), 200)
        return [x[first : first + rows] for first in range(0, max(len(x), 1), rows)]

    def _kernel(self, a: Array, b: Array) -> Array:
        products, squares, smooth, rough, _ = _parts(a, b, np.exp(self.theta))
        for part in (squares, smooth, rough, a @ b.T, _CONSTANT):
            products += part
        return products

    def _cost(self, theta: Array) -> tuple[float, Array]:
        """Minus the log posterior and its gradient. It leaves the process fitted at ``theta``."""
        x, n, size = self._x, len(self._x), np.exp(theta)
        products, squares, smooth, rough, distance = _parts(x, x, size)
        kernel = (self._linear + products + squares + smooth + rough) * self._related
        factor = cholesky(kernel, size[_NOISE])
        self._whitener = dtrtri(factor, lower=1)[0]
        w, log_slope, by_warp, slope_by_warp = _warp(self._y, theta)
        whitened = self._whitener @ w
        self._alpha = self._whitener.T @ whitened
        self._variance = float(whitened @ whitened) / n + 1e-30
        cost = n / 2 * np.log(self._variance) + np.log(factor.diagonal()).sum() - log_slope

        pull = self._whitener.T @ self._whitener
        pull -= np.outer(self._alpha, self._alpha / self._variance)
        pull *= self._related / 2
        gradient = np.empty(len(theta))
        gradient[:_RATE] = [np.vdot(pull, part) for part in (products, squares, smooth, rough)]
        decay = pull * rough / (1 + distance)
        gradient[_RATE] = -np.vdot(decay, distance * distance) / 2
        gradient[_NOISE] = size[_NOISE] * pull.trace()
        gradient[_CENTRE:_SHARED] = by_warp @ self._alpha / self._variance - slope_by_warp
        scaled = x * np.sqrt(size[_SHARED:])
        squared = scaled * scaled
        by_distance = -0.5 * pull * smooth - 1.5 * size[_RATE] * decay
        by_product = size[_PRODUCTS] * pull * (scaled @ scaled.T) - by_distance
        each = scaled * (by_product @ scaled) + size[_SQUARES] * squared * (pull @ squared)
        gradient[_SHARED:] = 2 * (each.sum(axis=0) + by_distance.sum(axis=0) @ squared)

        penalty, slope = _prior(theta)
        return float(cost + penalty), gradient + slope


def _parts(a: Array, b: Array, size: Array) -> tuple[Array, Array, Array, Array, Array]:
    """The kernels of products and squares, the Gaussian, and Matern's 3/2 with its distance."""
    root = np.sqrt(size[_SHARED:])
    a, b = a * root, b * root
    a2, b2, inner = a * a, b * b, a @ b.T
    half = inner - a2.sum(axis=1)[:, None] / 2
    half -= b2.sum(axis=1) / 2
    np.clip(half, -2e4 / size[_RATE], 0, out=half)
    distance = np.sqrt(half * (-6 * size[_RATE]))
    smooth = np.exp(np.maximum(half, -200))
    smooth *= size[_SMOOTH]
    rough = np.exp(np.log(size[_ROUGH]) - distance)
    rough *= 1 + distance
    inner *= inner
    inner *= size[_PRODUCTS]
    return inner, a2 @ (size[_SQUARES] * b2).T, smooth, rough, distance


def cholesky(kernel: Array, noise: float) -> Array:
    """The lower factor of the kernel plus noise, with whatever jitter that takes."""
    diagonal, jitter = kernel.diagonal().copy(), _JITTER
    while True:
        np.fill_diagonal(kernel, diagonal * (1 + jitter) + noise)
        factor, failed = dpotrf(kernel, lower=1, clean=1)
        if not failed or jitter > 1:
            return factor
        jitter *= 100


def _warp(y: Array, theta: Array) -> tuple[Array, float, Array, Array]:
    """A shifted arcsinh, which spans the identity and the logarithms of c + y and of c - y.

    It has the value 0 and the slope 1 at y = 0. Returns the values, the sum of the log slopes, and
    the derivatives of both by the centre and the log width.
    """
    centre, width = theta[_CENTRE], np.exp(theta[_WIDTH])
    offset, unit = y - centre, np.hypot(centre, width)
    reach = np.hypot(offset, width)
    w = unit * (np.arcsinh(offset / width) + np.arcsinh(centre / width))
    unit_by = np.array([centre, width**2]) / unit**2
    by = np.outer(unit_by, w) + np.array([1 - unit / reach, -centre - unit * offset / reach])
    slope_by = len(y) * unit_by + [np.sum(offset / reach**2), -np.sum((width / reach) ** 2)]
    return w, float(np.log(unit / reach).sum()), by, slope_by


def _usual_relevance(dim: int) -> float:
    return float(np.log(0.1 / np.sqrt(dim)))


def _prior(theta: Array) -> tuple[float, Array]:
    shared = (theta[:_SHARED] - _PRIOR) / _PRIOR_SPREAD
    relevance = theta[_SHARED:]
    level = (relevance.mean() - _usual_relevance(len(relevance))) / 1.5
    own = (relevance - relevance.mean()) / _RELEVANCE_SPREAD
    slopes = [shared / _PRIOR_SPREAD, own / _RELEVANCE_SPREAD + level / 1.5 / len(own)]
    return float(shared @ shared + own @ own + level**2) / 2, np.concatenate(slopes)
