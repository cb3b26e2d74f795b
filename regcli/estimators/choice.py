"""Which estimator a model's options ask for, and the steps that follow any of them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from typing import NamedTuple

from regcli.errors import ModelError, UsageError, attempt
from regcli.estimators.estimates import Estimates
from regcli.options.checks import flag
from regcli.options.declaration import Option
from regcli.options.shared import Spec
from regcli.passes.groups import Group
from regcli.sample.sample import GroupSample, Sample

# The `estimate` function of an estimator's module. All the groups come together, to share its passes.
Estimator = Callable[[Sample, Sequence[GroupSample]], Mapping[Group, Estimates | ModelError]]


class Choice(NamedTuple):
    module: str
    name: str  # as a message words it
    applies: Callable[[Spec], bool]
    reads_again: bool  # so that a pipe must be kept
    honours: tuple[str, ...]  # of the options that are declared `by_estimator`. Any other is refused


_OF_SUMS_OF_SQUARES = ("baseline", "vcov", "sigma2", "restricted")
_CORRELATED = ("ar1", "error_covariance")
LEAST_SQUARES = Choice(
    "regcli.estimators.least_squares",
    "least squares",
    lambda spec: True,
    reads_again=False,
    honours=("weights", "precision", *_OF_SUMS_OF_SQUARES),
)
# The first that applies is taken.
CHOICES = [
    Choice(
        "regcli.estimators.shrinkage",
        "--ridge and --pcr",
        lambda spec: spec.shrunk,
        reads_again=False,
        honours=("ridge", "pcr", "weights", "precision", *_CORRELATED),
    ),
    Choice(
        "regcli.estimators.gls",
        "generalized least squares",
        lambda spec: spec.generalized,
        reads_again=True,
        honours=("precision", *_CORRELATED, *_OF_SUMS_OF_SQUARES),
    ),
    LEAST_SQUARES,
]


def check_honoured(spec: Spec, given: Iterable[Option]) -> None:
    """An estimator must never pass over an option in silence."""
    choice = chosen(spec)
    for option in given:
        if option.by_estimator and option.name not in choice.honours:
            raise UsageError(f"{flag(option.name)} does not apply to {choice.name}.")


def chosen(spec: Spec) -> Choice:
    return next(choice for choice in CHOICES if choice.applies(spec))


def reads_again(spec: Spec) -> bool:
    """Whether the estimates are sure to need more than the first pass."""
    by_estimator = any(choice.reads_again for choice in CHOICES if choice.applies(spec))
    return by_estimator or spec.robust_errors or spec.precision == "exact"


def estimate(sample: Sample, groups: Iterable[Group] | None = None) -> dict[Group, Estimates | ModelError]:
    """For these groups, or for all. One that cannot be fitted has its error."""
    spec = sample.job.spec
    samples = {
        group: attempt(sample.of_group, group) for group in (sample.places if groups is None else groups)
    }
    estimator: Estimator = import_module(chosen(spec).module).estimate
    fits = dict(estimator(sample, [one for one in samples.values() if isinstance(one, GroupSample)]))
    if spec.robust_errors:
        from regcli.estimators.covariance import with_robust_covariance

        fits |= with_robust_covariance(
            sample, {g: fit for g, fit in fits.items() if isinstance(fit, Estimates)}
        )
    return {group: one if isinstance(one, ModelError) else fits[group] for group, one in samples.items()}
