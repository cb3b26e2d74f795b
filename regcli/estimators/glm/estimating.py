"""From a sample to its generalized linear models, with what a user should know of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from regcli.core.algebra.arrays import Vector, norm
from regcli.core.likelihood.families import Family, family_named
from regcli.core.likelihood.newton import Maximum, information_basis, with_expected_information
from regcli.data.block import Block
from regcli.errors import ModelError, attempt, counted, listed, printable
from regcli.estimators.cautions import aliased_columns
from regcli.estimators.glm.fit import Deviances, GlmFit, assembled, infinite_coefficients
from regcli.estimators.glm.fitting import Likelihood, linear_fit
from regcli.estimators.glm.response import ResponseTotals, totals_of
from regcli.estimators.glm.rows import Limit
from regcli.notes import Note, warning
from regcli.passes.groups import Group
from regcli.sample.sample import GroupSample, Sample

_SAMPLE_ROWS, _SAMPLE_CELLS = 100_000, 1_500_000  # to start from
_BLOCK_PARTS = 16  # of that sample, which are joined into one block


def estimate(sample: Sample, groups: Sequence[GroupSample]) -> dict[Group, GlmFit | ModelError]:
    family = family_named(sample.job.spec.family, sample.job.spec.link)
    work = {
        group.label: partial(
            totals_of, group.design, family, group.trials, _guess(group, family), _share(group)
        )
        for group in groups
    }
    totals: dict[Group, ResponseTotals] = {}
    for group, part in sample.dataset.each(work):
        totals[group] = totals[group] + part if group in totals else part
    digits = sample.job.display.digits
    return {
        group.label: attempt(
            partial(fitted, digits=digits), Likelihood(group, family, _joined(totals[group.label]))
        )
        for group in groups
    }


def _guess(group: GroupSample, family: Family) -> float:
    mean = np.clip(group.r_factor.mean(group.formula.response), 0, np.inf if family.name == "poisson" else 1)
    return float(family.start(mean))


def _share(group: GroupSample) -> float:
    """A sample is worth its steps only if it is a small part, and has many rows for each column."""
    n, p = group.r_factor.n, max(len(group.design.keys), 1)
    size = min(_SAMPLE_ROWS, _SAMPLE_CELLS // p)
    return size / n if 50 * p < size < n / 3 else 0


def _joined(totals: ResponseTotals) -> ResponseTotals:
    parts = totals.sample
    blocks = [
        Block.joined(parts[start : start + _BLOCK_PARTS]) for start in range(0, len(parts), _BLOCK_PARTS)
    ]
    return replace(totals, sample=blocks)


def fitted(likelihood: Likelihood, digits: int) -> GlmFit:
    """`digits` are those that will be shown."""
    sample, family, totals = likelihood.sample, likelihood.family, likelihood.totals
    if totals.low == totals.high and family.side(np.array([totals.low]))[0]:
        raise ModelError(
            f"{printable(sample.formula.response.name)} has the same value in every row, so there is "
            "nothing to fit.\n"
            "Check the response, and --where."
        )
    span, centre = linear_fit(sample), likelihood.centre
    maximum = with_expected_information(likelihood.problem(), likelihood.maximum())
    root, beta = _uncentred(maximum, centre)
    basis, limit = information_basis(root, maximum.kept), None
    if separation := maximum.separation:
        limit = Limit(separation.direction, centre, infinite_coefficients(basis, span.basis), separation.rows)
    deviances = Deviances(
        maximum.sums.deviance,
        likelihood.null_deviance(span.constant is not None),
        maximum.sums.pearson,
        np.nan if totals.fractions else totals.saturated,
    )
    fit = assembled(sample, family, basis, beta[basis.kept], limit, deviances, maximum.steps)
    notes = [*aliased_columns(span, sample.design.names), *_cautions(fit, maximum, totals, digits)]
    return replace(fit, likelihood=likelihood, notes=tuple(notes))


def _uncentred(maximum: Maximum, centre: Vector) -> tuple[Vector, Vector]:
    """The root of the information, and β, for the columns as they are."""
    root, beta = maximum.sums.root, maximum.beta.copy()
    shift = root[:, :1] * centre
    root = np.where(norm(root + shift, axis=0) > 1e-12 * norm(shift, axis=0), root + shift, 0)
    beta[:1] -= centre @ beta
    return root, beta


def _cautions(fit: GlmFit, maximum: Maximum, totals: ResponseTotals, digits: int) -> Iterator[Note]:
    name = printable(fit.formula.response.name)
    if limit := fit.linear_predictor.limit:
        yield warning("separation", about_separation(fit, limit))
    if not maximum.converged or fit.basis.rank < len(maximum.kept):
        yield warning(
            "not_converged",
            f"The fit did not converge in {maximum.steps} steps, so every number may be off. Look for rows "
            "with extreme values, or terms that nearly depend on each other.",
        )
    if totals.fractions:
        yield warning(
            "not_counts",
            f"{name} is no whole number in {counted(totals.fractions, 'row')}. The estimates hold for its "
            "mean, but there is no likelihood, and only --vcov robust gives standard errors to trust.",
        )
    condition = norm((fit.basis.inverse * fit.basis.sizes[fit.basis.kept, None]).ravel())
    if condition * 1e-16 > 10.0 ** -(digits + 1):
        yield warning(
            "low_precision",
            "Some terms nearly depend on each other, so the last digits that are shown may be wrong. "
            "Centre the columns, or use poly() for powers.",
        )


def about_separation(fit: GlmFit, limit: Limit) -> str:
    names = [name for name, infinite in zip(fit.design.names, limit.infinite) if infinite]
    have = "has" if len(names) == 1 else "have"
    if limit.rows == fit.n:
        return (
            f"Complete separation: the terms predict every row exactly, so {listed(names)} {have} no finite "
            "estimate. Where the line between the outcomes lies is arbitrary, and so are predictions near "
            "it. Leave out the term that gives the answer away."
        )
    return (
        f"Separation: the terms predict {counted(limit.rows, 'row')} exactly, so {listed(names)} {have} no "
        "finite estimate. The rest are given at their limits, from the other rows. A likelihood-ratio test "
        "(ftest) still holds; or merge the level that has one outcome only."
    )
