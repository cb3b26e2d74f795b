"""Robust covariances, for any Estimates: one pass over the rows' scores."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, Self, TypeVar

import numpy as np

from regcli.core.algebra.arrays import (
    Matrix,
    norm,
    to_double,
)
from regcli.core.inference.sandwich import Autocorrelated, Clustered, Heteroscedastic, lone_rows, score_noise
from regcli.core.inference.solution import Sandwich
from regcli.errors import ModelError, attempt, printable
from regcli.estimators.estimates import Estimates
from regcli.estimators.rows import FittedRows
from regcli.passes.groups import Group
from regcli.sample.sample import Sample

Fit = TypeVar("Fit", bound=Estimates)


class Meat(Protocol):
    def __add__(self, later: Self, /) -> Self: ...
    def root_and_df(self, n: int, p: int) -> tuple[Matrix, int]: ...


@dataclass(frozen=True)
class _Scores:
    meat: Meat
    lone: Matrix

    def __add__(self, later: "_Scores") -> "_Scores":
        return _Scores(self.meat + later.meat, np.vstack([self.lone, later.lone]))


def _scores(vcov: str, cluster: str | None, rows: FittedRows) -> _Scores:
    kind, _, lag = vcov.partition(":")
    meat: Meat
    if cluster:
        clusters = rows.block.labels[cluster].compact()
        meat = Clustered(clusters.levels, clusters.codes, rows.scores)
    elif kind == "hac":
        meat = Autocorrelated.of(int(lag), rows.scores)
    else:
        meat = Heteroscedastic.of(kind, rows.q, rows.weighted_residual)
    return _Scores(meat, lone_rows(rows.q))


def with_robust_covariance(
    sample: Sample, fits: Mapping[Group, Estimates]
) -> dict[Group, Estimates | ModelError]:
    vcov, cluster = sample.job.spec.vcov, sample.binding.cluster
    results = {group: attempt(partial(_named, vcov), fit) for group, fit in fits.items()}
    # Clusters are counted in any case.
    pending = {
        g: fit for g, fit in results.items() if isinstance(fit, Estimates) and (cluster or _has_scores(fit))
    }
    totals: dict[Group, _Scores] = {}
    for group, scores in _scores_by_block(sample, pending):
        totals[group] = totals[group] + scores if group in totals else scores
    return results | {
        g: attempt(partial(_finished, cluster, scores), pending[g]) for g, scores in totals.items()
    }


def _has_scores(fit: Estimates) -> bool:
    return fit.basis.rank > 0 and not fit.for_tests().perfect


def _named(vcov: str, fit: Estimates) -> Estimates:
    kind, _, lag = vcov.partition(":")
    if _has_scores(fit) and kind == "hac" and int(lag) >= fit.n:
        raise ModelError(
            f"--vcov {vcov} needs more than {int(lag)} rows, and there are {fit.n}.\nUse a shorter lag."
        )
    return replace(fit, vcov=vcov)


def _scores_by_block(sample: Sample, fits: Mapping[Group, Estimates]) -> Iterator[tuple[Group, _Scores]]:
    """Groups of one precision share a pass, but whitening needs each group's blocks by themselves."""
    work = partial(_scores, sample.job.spec.vcov, sample.binding.cluster)
    for exact in (False, True):
        sharing = {
            g: fit for g, fit in fits.items() if fit.sample.exact == exact and not fit.errors.correlated
        }
        width = max((len(fit.design.keys) for fit in sharing.values()), default=1)
        yield from sample.dataset.each({g: fit.on_blocks(work) for g, fit in sharing.items()}, exact, width)
    for group, fit in fits.items():
        if fit.errors.correlated:
            yield from ((group, scores) for _, scores in fit.map_rows(work))


def _finished(cluster: str | None, scores: _Scores, fit: Estimates) -> Estimates:
    if isinstance(scores.meat, Clustered):
        fit = replace(fit, clusters=scores.meat.count)
    if not _has_scores(fit):
        return fit
    if cluster and fit.clusters == 1:
        raise ModelError(f"{printable(cluster)} has one value only, and --vcov cluster needs two or more.")
    root, df = scores.meat.root_and_df(fit.n, fit.basis.rank)
    return with_sandwich(fit, root, df, scores.lone)


def with_sandwich(fit: Fit, root: Matrix, df: int, lone: Matrix) -> Fit:
    solution = fit.for_tests()
    responses = fit.sample.r_factor.response_and_offsets(fit.formula)
    noise = score_noise(solution, float(to_double(norm(responses, axis=0)).sum()))
    sandwich = Sandwich(root, df, noise, lone, needs_every_row=fit.vcov in ("hc2", "hc3"))
    return replace(fit, solution=replace(solution, sandwich=sandwich))
