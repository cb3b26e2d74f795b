"""The test of a model against a smaller one whose columns are in its R factor."""

import numpy as np

from regcli.core.inference import hypotheses
from regcli.core.inference.hypotheses import FTest
from regcli.errors import ModelError, listed, printable
from regcli.estimators.least_squares import LeastSquaresFit
from regcli.formula.terms import Formula


def nested_test(full: LeastSquaresFit, formula: Formula) -> FTest:
    reduced = full.refitted(formula)
    # The reduced model's offsets, less the full one's, are where its means start from.
    origin = full.sample.y - reduced.sample.y
    others = np.column_stack([reduced.sample.x, origin])
    inside, spanned = hypotheses.project(full.sample.x, full.design.product_degrees, others)
    if not spanned.all():
        outside = [name for name, within in zip([*reduced.design.names, "its offset"], spanned) if not within]
        if reduced.basis.rank > full.basis.rank:
            remedy = "The larger model goes in -f, the smaller in --reduced."
        else:
            remedy = "Add that to the full model, or compare the two by their AIC, with regcli compare."
        raise ModelError(
            f"{printable(formula.text())} is not nested in the full model, "
            f"whose columns cannot make {listed(outside)}.\n{remedy}"
        )
    kept = reduced.basis.kept
    hypothesis = hypotheses.nested(full.solution, inside[:, kept], np.zeros(len(kept)), inside[:, -1])
    test = hypotheses.f_test(full.solution, hypothesis)
    if not test.df:
        raise ModelError(
            f"{printable(formula.text())} spans the same columns as the full model, "
            "so there is nothing to test.\n"
            "What it leaves out is aliased, or is implied by an interaction that stays: drop that too."
        )
    return test
