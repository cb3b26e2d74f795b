"""Which estimator a model's options ask for, and the steps that follow any of them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from typing import NamedTuple

from regcli.errors import ModelError, attempt
from regcli.estimators.estimates import Estimates
from regcli.options.shared import Spec
from regcli.passes.selection import Group
from regcli.sample.sample import GroupSample, Sample

# The `estimate` function of an estimator's module. All the groups come together, to share its passes.
Estimator = Callable[[Sample, Sequence[GroupSample]], Mapping[Group, Estimates | ModelError]]


class Choice(NamedTuple):
    module: str
    applies: Callable[[Spec], bool]
    reads_again: bool  # so that a pipe must be kept


LEAST_SQUARES = Choice("regcli.estimators.least_squares", lambda spec: True, reads_again=False)
# The first that applies is taken.
CHOICES = [
    Choice("regcli.estimators.shrinkage", lambda spec: spec.shrunk, reads_again=False),
    Choice("regcli.estimators.gls", lambda spec: spec.generalized, reads_again=True),
    LEAST_SQUARES,
]


def chosen(spec: Spec) -> Choice:
    return next(choice for choice in CHOICES if choice.applies(spec))


def reads_again(spec: Spec) -> bool:
    """Whether the estimates are sure to need more than the first pass."""
    by_estimator = any(choice.reads_again for choice in CHOICES if choice.applies(spec))
    return by_estimator or spec.robust or spec.precision == "exact"


def estimate(sample: Sample, groups: Iterable[Group] | None = None) -> dict[Group, Estimates | ModelError]:
    """For these groups, or for all. One that cannot be fitted has its error."""
    spec = sample.job.spec
    samples = {
        group: attempt(sample.of_group, group) for group in (sample.places if groups is None else groups)
    }
    estimator: Estimator = import_module(chosen(spec).module).estimate
    fits = dict(estimator(sample, [one for one in samples.values() if isinstance(one, GroupSample)]))
    if spec.robust:
        from regcli.estimators.covariance import with_robust_covariance

        fits |= with_robust_covariance(
            sample, {g: fit for g, fit in fits.items() if isinstance(fit, Estimates)}
        )
    return {group: one if isinstance(one, ModelError) else fits[group] for group, one in samples.items()}
