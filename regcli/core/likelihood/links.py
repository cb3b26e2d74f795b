"""From the linear predictor η to the mean μ. Nothing here overflows, however large η is."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from regcli.core.algebra.arrays import Number, Vector

_LARGEST_EXPONENT = 300.0  # so that a mean can still be squared
_FAR = 1e100  # stands for an infinite η, where 0 × ∞ would come of it


class Link:
    """This one is the identity."""

    name = "identity"

    def mean(self, eta: Vector) -> Vector:
        return eta

    def slope(self, eta: Vector) -> Number:
        """dμ/dη, for the delta method."""
        return 1.0

    def bend(self, eta: Vector) -> Number:
        """d²μ/dη²."""
        return 0.0

    def of(self, mean: Number) -> Number:
        return mean


def bounded_exp(eta: Vector) -> Vector:
    return np.exp(np.minimum(eta, _LARGEST_EXPONENT))


class Log(Link):
    name = "log"

    def mean(self, eta: Vector) -> Vector:
        return np.exp(eta)

    slope = bend = mean

    def of(self, mean: Number) -> Number:
        return np.log(mean)


class ProbabilityLink(Link, ABC):
    """Each tail is computed for itself, since 1 − μ would lose it."""

    @abstractmethod
    def logs(self, eta: Vector) -> tuple[Vector, Vector]:
        """log μ and log(1 − μ)."""

    @abstractmethod
    def hazards(self, eta: Vector) -> tuple[Vector, Vector]:
        """μ′/μ and μ′/(1 − μ)."""

    @abstractmethod
    def relative_bend(self, eta: Vector) -> Vector:
        """μ″/μ′."""

    def slope(self, eta: Vector) -> Vector:
        eta = np.clip(eta, -_FAR, _FAR)
        return self.hazards(eta)[0] * self.mean(eta)

    def bend(self, eta: Vector) -> Vector:
        return self.slope(eta) * self.relative_bend(np.clip(eta, -_FAR, _FAR))


class Logit(ProbabilityLink):
    name = "logit"

    def mean(self, eta: Vector) -> Vector:
        return special.expit(eta)

    def of(self, mean: Number) -> Number:
        return special.logit(mean)

    def logs(self, eta: Vector) -> tuple[Vector, Vector]:
        shared = np.log1p(np.exp(-abs(eta)))
        return np.minimum(eta, 0) - shared, np.minimum(-eta, 0) - shared

    def hazards(self, eta: Vector) -> tuple[Vector, Vector]:
        return special.expit(-eta), special.expit(eta)

    def relative_bend(self, eta: Vector) -> Vector:
        return -np.tanh(eta / 2)


class Probit(ProbabilityLink):
    name = "probit"

    def mean(self, eta: Vector) -> Vector:
        return special.ndtr(eta)

    def of(self, mean: Number) -> Number:
        return special.ndtri(mean)

    def logs(self, eta: Vector) -> tuple[Vector, Vector]:
        return special.log_ndtr(eta), special.log_ndtr(-eta)

    def hazards(self, eta: Vector) -> tuple[Vector, Vector]:
        z, scale = eta / np.sqrt(2), np.sqrt(2 / np.pi)
        return scale / special.erfcx(-z), scale / special.erfcx(z)

    def relative_bend(self, eta: Vector) -> Vector:
        return -eta


class ComplementaryLogLog(ProbabilityLink):
    name = "cloglog"

    def mean(self, eta: Vector) -> Vector:
        return -np.expm1(-bounded_exp(eta))

    def of(self, mean: Number) -> Number:
        return np.log(-np.log1p(-mean))

    def logs(self, eta: Vector) -> tuple[Vector, Vector]:
        return np.where(eta < -40, eta, np.log(self.mean(np.maximum(eta, -40)))), -bounded_exp(eta)

    def hazards(self, eta: Vector) -> tuple[Vector, Vector]:
        rate = bounded_exp(eta)
        return 1 / special.exprel(rate), rate

    def relative_bend(self, eta: Vector) -> Vector:
        return 1 - bounded_exp(eta)


IDENTITY = Link()
