"""The pass for a robust covariance."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from regcli.core.arrays import Matrix, length, rounded
from regcli.core.fit import Sandwich
from regcli.core.robust import Autocorrelated, Clustered, Heteroscedastic, lone_rows, score_noise
from regcli.errors import ModelError, printable
from regcli.formula.design import key_of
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


def _with_lone_rows(work: Callable[[Rows], Any], rows: Rows) -> tuple[Any, Matrix]:
    return work(rows), lone_rows(rows.q)


def sandwich_of(model: Model, root: Matrix, df: int, lone: Matrix) -> Sandwich:
    responses = [key_of(variable) for variable in (model.formula.response, *model.formula.offsets)]
    response_length = float(rounded(length(model.factor.columns(responses), axis=0)).sum())
    noise = score_noise(model.fit, response_length)
    return Sandwich(root, df, noise, lone, needs_every_row=model.vcov in ("hc2", "hc3"))


def _has_scores(model: Model) -> bool:
    return model.fit.rank > 0 and not model.fit.perfect


def with_sandwich(
    dataset: Dataset, models: Mapping[Group, Model], cluster: str | None
) -> dict[Group, Model | ModelError]:
    results: dict[Group, Model | ModelError] = dict(models)
    works, totals = {}, {}
    for group, model in models.items():
        try:
            if _has_scores(model) or cluster:  # clusters are counted in any case
                work, totals[group] = _method(model, cluster)
                works[group] = partial(_with_lone_rows, work)
        except ModelError as error:
            results[group] = error
    lone = {group: np.zeros((0, models[group].fit.rank)) for group in works}

    def add(group: Group, scores: Any, lone_in_block: Matrix) -> None:
        totals[group].add(scores)
        lone[group] = np.vstack([lone[group], lone_in_block])

    for exact in (False, True):
        shared = {
            g: models[g].on_rows(work)
            for g, work in works.items()
            if models[g].exact == exact and not models[g].errors
        }
        for group, part in dataset.each(
            shared, exact, max((len(models[g].design.keys) for g in shared), default=1)
        ):
            add(group, *part)
    for group, total in totals.items():
        model = models[group]
        for _, part in model.map_rows(works[group]) if model.errors else ():
            add(group, *part)
        if cluster:
            model = replace(model, clusters=len(total.places))
        if not _has_scores(model):
            results[group] = model
        elif cluster and model.clusters == 1:
            results[group] = ModelError(
                f"{printable(cluster)} has one value only, and --vcov cluster needs two or more."
            )
        else:
            root, df = total.root_and_df(model.fit)
            sandwich = sandwich_of(model, root, df, lone[group])
            results[group] = replace(model, fit=replace(model.fit, sandwich=sandwich))
    return results
