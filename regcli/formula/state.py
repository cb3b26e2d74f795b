"""What expressions have learned from the fitted rows, and apply to new ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from regcli.core.algebra.arrays import Matrix, Number, to_double


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """The mean, standard deviation and range of an expression, over the n rows in which it has a value."""

    mean: Number
    sd: Number
    low: Number
    high: Number
    n: int

    def in_doubles(self) -> "Summary":
        mean, sd, low, high = to_double([self.mean, self.sd, self.low, self.high])
        return Summary(mean, sd, low, high, self.n)


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """By the text of the expression that each is about."""

    summaries: Mapping[str, Summary] = field(default_factory=dict)
    polynomials: Mapping[str, Matrix] = field(default_factory=dict)  # from Chebyshev's to orthonormal ones
    quantiles: Mapping[str, Mapping[float, float]] = field(default_factory=dict)  # by their probability
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # in order, where they are numbered
    sampled: tuple[str, ...] = ()  # those whose quantiles are from a sample of the rows

    @cached_property
    def in_doubles(self) -> "State":
        return replace(
            self,
            summaries={key: summary.in_doubles() for key, summary in self.summaries.items()},
            polynomials={key: to_double(weights) for key, weights in self.polynomials.items()},
        )
