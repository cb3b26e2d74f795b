"""The analysis of deviance: each term's test is of a model with it against one without."""

from collections.abc import Iterator

import numpy as np

from regcli.commands.anova.terms import containing, sum_to_zero_columns
from regcli.core.algebra.arrays import Matrix
from regcli.core.inference.hypotheses import FTest, likelihood_ratio_test
from regcli.estimators.glm.fit import GlmFit


def tests_by_term(fit: GlmFit, kind: int) -> Iterator[FTest]:
    every = np.eye(len(fit.design.keys))
    known = {every.tobytes(): fit.deviances.residual}

    def deviance(mix: Matrix) -> float:
        assert fit.likelihood is not None
        if mix.tobytes() not in known:
            known[mix.tobytes()] = fit.likelihood.deviance(mix)
        return known[mix.tobytes()]

    for smaller, larger in _pairs(fit, kind, every):
        if fit.tests_by_wald:
            yield fit.wald_test(smaller, larger, given_the_rest=kind != 1)
        else:
            df = len(fit.independent(larger)) - len(fit.independent(smaller))
            yield likelihood_ratio_test(deviance(smaller) - deviance(larger) if df else 0, df)


def _pairs(fit: GlmFit, kind: int, every: Matrix) -> Iterator[tuple[Matrix, Matrix]]:
    """The columns of the two models, as weights on the design's."""
    columns, end = fit.design.columns_of, int(fit.formula.intercept)
    recoded = sum_to_zero_columns(fit) if kind == 3 else None
    coded = every if recoded is None else fit.in_own_columns(recoded)
    for term, places in columns.items():
        end += len(places)
        left_out = [j for other in containing(term, columns) for j in columns[other]] if kind == 2 else []
        left_out += range(end, len(every)) if kind == 1 else []
        yield np.delete(coded, [*left_out, *places], axis=1), np.delete(every, left_out, axis=1)
