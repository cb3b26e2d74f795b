"""What one row of weight 1 adds to a likelihood. A binomial y is the share of its trials that are events."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from regcli.core.algebra.arrays import Array, Number, Vector
from regcli.core.likelihood import links
from regcli.core.likelihood.links import Link, ProbabilityLink, bounded_exp


class Derivatives(NamedTuple):
    """Of the log-likelihood in η."""

    score: Vector
    expected: Vector  # information: the working weight, from which the covariance comes
    observed: Vector  # with which Newton's steps converge sooner


@dataclass(frozen=True)
class Family(ABC):
    name: ClassVar[str]
    link: Link

    @property
    def is_canonical(self) -> bool:
        """Whether the observed information is the expected."""
        return self.link.name in ("logit", "log")

    @abstractmethod
    def deviance(self, y: Vector, eta: Vector) -> Vector: ...

    @abstractmethod
    def derivatives(self, y: Vector, eta: Vector) -> Derivatives: ...

    @abstractmethod
    def saturated(self, y: Vector, trials: Number) -> Vector:
        """The log-likelihood of each trial, where the mean is y itself."""

    @abstractmethod
    def start(self, y: Vector) -> Vector:
        """A finite η near that of y itself."""

    @abstractmethod
    def side(self, y: Vector) -> Array:
        """1 or −1 where y is at an end of its range, which only an infinite η of that sign fits; else 0."""


@dataclass(frozen=True)
class Binomial(Family):
    name: ClassVar[str] = "binomial"
    link: ProbabilityLink

    def deviance(self, y: Vector, eta: Vector) -> Vector:
        log_p, log_q = self.link.logs(eta)
        return 2 * np.maximum(_negative_entropy(y) - y * log_p - (1 - y) * log_q, 0)

    def derivatives(self, y: Vector, eta: Vector) -> Derivatives:
        of_events, of_others = self.link.hazards(eta)
        up, down, expected = y * of_events, (1 - y) * of_others, of_events * of_others
        if self.is_canonical:
            return Derivatives(up - down, expected, expected)
        bend = self.link.relative_bend(eta)
        # For cloglog the last bracket is 1, which rounding loses far out.
        observed = up * (of_events - bend) + down * np.where(bend < -1e9, 1, of_others + bend)
        return Derivatives(up - down, expected, np.maximum(observed, 0))

    def saturated(self, y: Vector, trials: Number) -> Vector:
        if np.ndim(trials) == 0:
            return np.zeros(len(y))
        log_ways = -np.log1p(trials) - special.betaln(trials * y + 1, trials * (1 - y) + 1)
        return _negative_entropy(y) + log_ways / trials

    def start(self, y: Vector) -> Vector:
        return self.link.of((y + 0.25) / 1.5)

    def side(self, y: Vector) -> Array:
        return (y == 1) * 1.0 - (y == 0)


def _negative_entropy(y: Vector) -> Number:
    return special.xlogy(y, y) + special.xlog1py(1 - y, -y) if (y * (1 - y)).any() else 0.0


@dataclass(frozen=True)
class Poisson(Family):
    name: ClassVar[str] = "poisson"

    def deviance(self, y: Vector, eta: Vector) -> Vector:
        """2y(eᵈ − 1 − d) with d = log(μ/y), which keeps its digits where the counts are large."""
        d = np.minimum(eta - np.log(np.where(y > 0, y, 1)), 300)
        return 2 * np.where(y > 0, y * (np.expm1(d) - d), bounded_exp(eta))

    def derivatives(self, y: Vector, eta: Vector) -> Derivatives:
        mean = bounded_exp(eta)
        return Derivatives(y - mean, mean, mean)

    def saturated(self, y: Vector, trials: Number) -> Vector:
        large = np.maximum(y, 1e4)  # from where Stirling's series is the more accurate
        by_stirling = -np.log(2 * np.pi * large) / 2 - 1 / (12 * large)
        return np.where(y > 1e4, by_stirling, special.xlogy(y, y) - y - special.gammaln(y + 1))

    def start(self, y: Vector) -> Vector:
        return np.log(y + 0.1)

    def side(self, y: Vector) -> Array:
        return -1.0 * (y == 0)


def family_named(name: str, link: str | None) -> Family:
    if name == "poisson":
        return Poisson(links.Log())
    choices = {one.name: one for one in (links.Logit(), links.Probit(), links.ComplementaryLogLog())}
    return Binomial(choices[link or "logit"])
