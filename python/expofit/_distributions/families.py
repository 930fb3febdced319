"""One class for each distribution."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from expofit._distributions.methods import Distribution


class _Powered(Distribution):
    __slots__ = ()

    @property
    def power(self) -> Any:
        return self._parameter("power")


class _Shaped(Distribution):
    __slots__ = ()

    @property
    def shape(self) -> Any:
        return self._parameter("shape")


class GeneralizedExponential(_Powered, family="ge"):
    """``F(x) = (1 - exp(-z)) ** power``, with ``z = (x - loc) / scale``.

    SciPy's ``genexpon`` is an unrelated distribution.

    >>> print(f"{GeneralizedExponential(power=2, scale=10).mean():.4f}")
    15.0000
    """

    __slots__ = ()

    def __init__(self, power: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> None:
        self._set(power=power, scale=scale, loc=loc)

    def _hazard_indices(self) -> tuple[Any, Any]:
        return self.power, 1

    def to_scipy(self) -> Any:
        from scipy import stats

        return stats.exponweib(self.power, 1.0, loc=self.loc, scale=self.scale)


class ExponentiatedGamma(_Powered, family="eg"):
    """``F(x) = (1 - exp(-z) * (1 + z)) ** power``, with ``z = (x - loc) / scale``."""

    __slots__ = ()

    def __init__(self, power: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> None:
        self._set(power=power, scale=scale, loc=loc)

    def _hazard_indices(self) -> tuple[Any, Any]:
        # Whatever the power, the hazard ends by rising to its limit, as 1 - 1 / z.
        return 2 * self.power, 2

    def to_scipy(self) -> Any:
        from expofit._distributions.scipy_eg import exponentiated_gamma

        return exponentiated_gamma(self.power, loc=self.loc, scale=self.scale)


class ExponentiatedWeibull(_Powered, _Shaped, family="ew"):
    """``F(x) = (1 - exp(-z ** shape)) ** power``, with ``z = (x - loc) / scale``."""

    __slots__ = ()

    def __init__(
        self, power: ArrayLike, shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0
    ) -> None:
        self._set(power=power, shape=shape, scale=scale, loc=loc)

    def _hazard_indices(self) -> tuple[Any, Any]:
        return self.power * self.shape, self.shape

    def to_scipy(self) -> Any:
        from scipy import stats

        return stats.exponweib(self.power, self.shape, loc=self.loc, scale=self.scale)


class Weibull(_Shaped, family="weibull"):
    """``F(x) = 1 - exp(-z ** shape)``, with ``z = (x - loc) / scale``."""

    __slots__ = ()

    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> None:
        self._set(shape=shape, scale=scale, loc=loc)

    def _hazard_indices(self) -> tuple[Any, Any]:
        return self.shape, self.shape

    def to_scipy(self) -> Any:
        from scipy import stats

        return stats.weibull_min(self.shape, loc=self.loc, scale=self.scale)


class Gamma(_Shaped, family="gamma"):
    """The density is proportional to ``z ** (shape - 1) * exp(-z)``, ``z = (x - loc) / scale``."""

    __slots__ = ()

    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> None:
        self._set(shape=shape, scale=scale, loc=loc)

    def _hazard_indices(self) -> tuple[Any, Any]:
        return self.shape, 1

    def _draw(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Any:
        return (self.loc + self.scale * generator.standard_gamma(self.shape, shape))[()]

    def to_scipy(self) -> Any:
        from scipy import stats

        return stats.gamma(self.shape, loc=self.loc, scale=self.scale)


class Exponential(Distribution, family="exponential"):
    """``F(x) = 1 - exp(-z)``, with ``z = (x - loc) / scale``."""

    __slots__ = ()

    def __init__(self, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> None:
        self._set(scale=scale, loc=loc)

    def _hazard_indices(self) -> tuple[Any, Any]:
        return self.scale / self.scale, 1

    def to_scipy(self) -> Any:
        from scipy import stats

        return stats.expon(loc=self.loc, scale=self.scale)


class LogNormal(_Shaped, family="lognormal"):
    """``log(x - loc)`` is normal, with mean ``log(scale)`` and standard deviation ``shape``."""

    __slots__ = ()

    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> None:
        self._set(shape=shape, scale=scale, loc=loc)

    def _hazard_indices(self) -> tuple[Any, Any]:
        return self.shape * np.inf, 0

    def to_scipy(self) -> Any:
        from scipy import stats

        return stats.lognorm(self.shape, loc=self.loc, scale=self.scale)


class LogLogistic(_Shaped, family="loglogistic"):
    """``F(x) = 1 / (1 + z ** -shape)``, with ``z = (x - loc) / scale``.

    Only its moments of an order below ``shape`` exist.
    """

    __slots__ = ()

    def __init__(self, shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> None:
        self._set(shape=shape, scale=scale, loc=loc)

    def _hazard_indices(self) -> tuple[Any, Any]:
        return self.shape, 0

    def to_scipy(self) -> Any:
        from scipy import stats

        return stats.fisk(self.shape, loc=self.loc, scale=self.scale)
