"""The pass for a robust covariance."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from regcli.core.robust import Autocorrelated, Clustered, Heteroscedastic
from regcli.errors import ModelError, printable
from regcli.model.model import Model, Rows
from regcli.passes.dataset import Dataset
from regcli.passes.selection import Group


def _heteroscedastic(kind: str, rows: Rows) -> Any:
    return Heteroscedastic.of_block(kind, rows.q, rows.weighted_residual)


def _clustered(column: str, rows: Rows) -> Any:
    clusters = rows.block.labels[column].compact()
    return Clustered.of_block(clusters.levels, clusters.codes, rows.q * rows.weighted_residual[:, None])


def _autocorrelated(lag: int, rows: Rows) -> Any:
    return Autocorrelated.of_block(lag, rows.q * rows.weighted_residual[:, None])


def _method(model: Model, cluster: str | None) -> tuple[Callable[[Rows], Any], Any]:
    """What to compute for each block, and what adds those up."""
    kind, _, argument = model.vcov.partition(":")
    if cluster:
        return partial(_clustered, cluster), Clustered(model.fit.rank)
    if kind != "hac":
        return partial(_heteroscedastic, kind), Heteroscedastic(kind)
    lag = int(argument)
    if lag >= model.fit.n:
        raise ModelError(
            f"--vcov {model.vcov} needs more than {lag} rows, and there are {model.fit.n}.\n"
            "Use a shorter lag."
        )
    return partial(_autocorrelated, lag), Autocorrelated(lag, model.fit.rank)


def with_sandwich(
    dataset: Dataset, models: Mapping[Group, Model], cluster: str | None
) -> dict[Group, Model | ModelError]:
    results: dict[Group, Model | ModelError] = dict(models)
    works, totals = {}, {}
    for group, model in models.items():
        try:
            if model.fit.rank and not model.fit.perfect:
                works[group], totals[group] = _method(model, cluster)
        except ModelError as error:
            results[group] = error
    for exact in (False, True):
        shared = {
            g: models[g].on_rows(work)
            for g, work in works.items()
            if models[g].exact == exact and not models[g].errors
        }
        for group, part in dataset.each(
            shared, exact, max((len(models[g].design.keys) for g in shared), default=1)
        ):
            totals[group].add(part)
    for group, total in totals.items():
        model = models[group]
        for _, part in model.map_rows(works[group]) if model.errors else ():
            total.add(part)
        if cluster and len(total.places) < 2:
            results[group] = ModelError(
                f"{printable(cluster)} has one value only, and --vcov cluster needs two or more."
            )
        else:
            results[group] = replace(model, fit=replace(model.fit, sandwich=total.sandwich(model.fit)))
    return results
