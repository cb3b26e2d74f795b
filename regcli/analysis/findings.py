"""From the checks to advice: what is wrong, how much it matters, and what to try.

A finding needs both evidence and size. Each check gets a share of α, because there are several; and on
a long file, where everything is significant, a departure must also be large enough to matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from regcli.analysis import tables
from regcli.analysis.commands import Suggester
from regcli.analysis.examination import Examination
from regcli.core import checks, collinearity, distributions
from regcli.core.arrays import Array
from regcli.core.checks import Check
from regcli.formula.expressions import Evaluator
from regcli.formula.hierarchy import lower_terms
from regcli.formula.syntax import name_literal, string_literal
from regcli.formula.variables import Variable
from regcli.model.model import product_degrees

SHARE_OF_ALPHA = 1 / 5
LEAST_SHARE_EXPLAINED = (
    0.01  # of the residuals' variation, by curvature; of their squares', by the regressors
)
LEAST_SKEWNESS, LEAST_KURTOSIS, LEAST_AUTOCORRELATION = 0.5, 1.0, 0.1
SEVERE_VIF = 10


@dataclass(frozen=True)
class Finding:
    code: str
    message: str
    suggestion: str


@dataclass(frozen=True)
class Adviser:
    found: Examination
    suggest: Suggester
    id_column: str | None

    def findings(self) -> list[Finding]:
        """Wrong coefficients come before wrong standard errors, and those before the rest."""
        if not self.found.testable:
            return list(self._collinearity())
        shape = list(self._shape())
        rows = list(self._rows())
        # Where the errors are skewed or spread unevenly, an extreme row is more likely a symptom.
        errors = [*self._autocorrelation(), *self._variance(), *shape]
        symptom = any(finding.code != "autocorrelation" for finding in errors)
        return [
            *self._curvature(),
            *(errors + rows if symptom else rows + errors),
            *self._collinearity(),
            *self._lone_rows(),
        ]

    @property
    def _alpha(self) -> float:
        return (1 - self.found.level) * SHARE_OF_ALPHA

    def _fails(self, check: Check | None, least_effect: float) -> bool:
        return check is not None and check.p_value < self._alpha and abs(check.effect) >= least_effect

    def _formula(self, response: str | None = None, more: str = "") -> str:
        formula = self.found.model.formula
        return (response or formula.response.key) + formula.text().removeprefix(formula.response.key) + more

    def _transformed(self) -> str | None:
        """The response under the power that Box-Cox asks for, if it asks for a plausible one."""
        found, response = self.found.box_cox, self.found.model.formula.response
        if (
            found is None
            or found.allows(1)
            or response.argument.kind != "name"
            or not -2 <= found.advice <= 3
        ):
            return None
        forms = {0: "log({})", 0.5: "sqrt({})", -1: "I(1/{})"}
        return forms.get(found.advice, f"boxcox({{}}, {found.advice:g})").format(response.key)

    def _curvature(self) -> Iterator[Finding]:
        found = self.found
        bends = self._bends()
        variable, bend = min(bends.items(), key=lambda item: -item[1].effect, default=(None, None))
        own = bend and replace(bend, p_value=min(bend.p_value * len(bends), 1))
        failed = [
            c
            for c in (own, found.checks["reset"], found.checks.get("lack_of_fit"))
            if c and self._fails(c, LEAST_SHARE_EXPLAINED)
        ]
        if not failed:
            return
        check = max(failed, key=lambda check: check.effect if check.test != "lack_of_fit" else 0)
        transformed = self._transformed()
        evidence = f"{check.effect:.0%} of the residual variation ({tables.p_text(check.p_value)})"
        if variable and own and own in failed and not own.effect < 0.6 * found.checks["reset"].effect:
            power = self._next_power(variable)
            evidence = f"{own.effect:.0%} of the residual variation ({tables.p_text(own.p_value)})"
            message = f"The relation with {variable.name} is curved: its {_POWERS.get(power, 'next power')} would explain {evidence}."
            yield Finding(
                "curvature",
                message,
                self.suggest("diagnose", formula=self._formula(more=f" + I({variable.key}^{power})")),
            )
            return
        if check.test == "lack_of_fit":
            code, message = (
                "lack_of_fit",
                f"Replicated rows agree better with each other than with the model: lack of fit is {evidence}.",
            )
        else:
            code, message = (
                "curvature",
                f"The residuals curve against the fitted values: curvature explains {evidence}.",
            )
        formula = self._formula(transformed) if transformed else self._richer(variable)
        remedy = f" Box-Cox suggests {transformed}." if transformed else " A term may be missing."
        yield Finding(code, message + remedy, self.suggest("diagnose", formula=formula))

    def _next_power(self, variable: Variable) -> int:
        known = {found.key for found in self.found.model.formula.predictors}
        degrees = [
            v.degree
            for v in self.found.model.formula.predictors
            if v.kind in ("poly", "powers") and str(v.argument) == variable.key
        ]
        power = max(degrees, default=1) + 1
        while f"I({variable.key}^{power})" in known:
            power += 1
        return power

    def _bends(self) -> dict[Variable, Check]:
        """For each numeric predictor, the test of its next power. RESET misses a bend in one with no slope."""
        found, model = self.found, self.found.model
        if model.generalized:
            return {}
        q, evaluate = found.basis, Evaluator(found.random.block, model.design.state)
        e = found.random.weighted_residual / model.fit.error.sigma
        e, bends = e - q @ (e @ q), {}
        bases = {
            str(v.argument): v for v in model.formula.predictors if v.kind in ("number", "poly", "powers")
        }
        for key, given in bases.items():
            if given.argument.bare.kind not in ("name", "call"):
                continue
            variable = Variable(
                key, given.argument.text if given.argument.kind == "name" else key, given.argument
            )
            x = evaluate(variable.argument)
            z = x - x.mean()
            bend = found.root_weights * (z / (abs(z).max() or 1)) ** self._next_power(variable)
            rest = bend - q @ (bend @ q)
            if rest @ rest > 1e-12 * (bend @ bend):
                test = checks.added_columns(np.column_stack([rest, e]), 0, len(e) - model.fit.rank)
                bends[variable] = checks.f_check("bend", test)
        return bends

    def _richer(self, variable: Variable | None) -> str:
        formula = self.found.model.formula
        simple = [formula.known[term[0]].written for term in formula.terms if len(term) == 1]
        crossed = {term for term in formula.terms if len(term) == 2}
        if (
            1 < len(simple) <= 6
            and len(crossed) < len(simple) * (len(simple) - 1) / 2
            and len(self.found.model.design.keys) < 40
        ):
            return self._formula(more=f" + ({' + '.join(simple)})^2")
        if variable is None:
            return self._formula()
        power = self._next_power(variable)
        return self._formula(more=f" + I({variable.key}^{power}) + I({variable.key}^{power + 1})")

    def _row(self, i: int) -> str:
        block = self.found.sample.block
        cells = block.cells[self.id_column] if self.id_column else None
        label = f" ({cells.levels[cells.codes[i]]})" if cells and cells.codes[i] >= 0 else ""
        return f"Row {block.rows[i] + 1}{label}"

    def _without(self, i: int) -> str:
        """A fit without the row, which is picked out by as few of its values as will do."""
        formula, block = self.found.model.formula, self.found.sample.block
        request = formula.response.request | formula.inputs
        alike, tests = np.ones(len(block), dtype=bool), list[str]()
        for name in request.names:
            if name in request.labels:
                same, value = (
                    block.labels[name].codes == block.labels[name].codes[i],
                    block.labels[name].levels[block.labels[name].codes[i]],
                )
                test = f"{name_literal(name)} != {string_literal(value)}"
            else:
                same, test = (
                    block.numbers[name] == block.numbers[name][i],
                    f"{name_literal(name)} != {float(block.numbers[name][i])!r}".removesuffix(".0"),
                )
            if (alike & ~same).any() or not tests or not self.found.complete:
                alike &= same
                tests.append(test)
            if len(tests) > 3:
                break
        return self.suggest("fit", where=" | ".join(tests))

    def _rows(self) -> Iterator[Finding]:
        found, fit = self.found, self.found.model.fit
        influence, check = found.influence, found.checks["outlier"]
        moves = np.nan_to_num(abs(influence.dfbetas), posinf=1e300)
        names = [found.model.design.names[j] for j in fit.basis.kept]

        def moved(i: int) -> str:
            slopes = moves[:, i] * ([name != "(Intercept)" for name in names] if fit.rank > 1 else 1)
            size = f"{slopes.max():.1f}" if slopes.max() < 1e3 else "thousands of"
            return f"moves the coefficient of {names[slopes.argmax()]} by {size} standard errors"

        size = abs(check.statistic)
        outlier = check.p_value < self._alpha and (size >= 6 or size**2 >= LEAST_SHARE_EXPLAINED * fit.n)
        if outlier:
            distance = f"{size:.1f} standard deviations" if size < 1e3 else "far"
            message = f"{self._row(found.worst)} is an outlier: it lies {distance} {'above' if check.statistic > 0 else 'below'} "
            message += f"the fit to the other rows (Bonferroni {tables.p_text(check.p_value)})"
            message += (
                f", and alone {moved(found.worst)}."
                if fit.rank and moves[:, found.worst].max() >= 0.5
                else "."
            )
            yield Finding(
                "outlier", f"{message} Check it, and compare the fit without it.", self._without(found.worst)
            )
        # In a small sample some row always has a large Cook's distance; it must also disagree with the rest.
        strong = influence.cooks_distance > distributions.f_critical(0.5, fit.rank, fit.error.df)
        strong &= (abs(influence.r_student) > distributions.t_critical(self._alpha / 2, fit.error.df - 1)) | (
            influence.leverage > max(0.9, 4 * fit.rank / fit.n)
        )
        for i in sorted(np.flatnonzero(strong), key=lambda i: -influence.cooks_distance[i])[:3]:
            if not (outlier and i == found.worst):
                message = f"{self._row(i)} alone {moved(i)}. Check it, and compare the fit without it."
                yield Finding("influential", message, self._without(i))

    def _lone_rows(self) -> Iterator[Finding]:
        lone = np.flatnonzero(self.found.influence.leverage == 1)
        if len(lone):
            others = f" The same holds for {len(lone) - 1} more." * (len(lone) > 1)
            message = f"{self._row(lone[0])} has leverage 1: a coefficient rests on it alone, so nothing can check it.{others}"
            yield Finding("leverage_one", message, self.suggest("diagnose", "--table", "influential"))

    def _others(self) -> Array:
        """The random sample but for an outlier, which by itself can fail any test of the errors."""
        found = self.found
        keep = found.sample.random.copy()
        keep[found.worst] &= not found.checks["outlier"].p_value < self._alpha
        return keep

    def _variance(self) -> Iterator[Finding]:
        found, check = self.found, self.found.checks["breusch_pagan"]
        if not self._fails(check, LEAST_SHARE_EXPLAINED):
            return
        keep = self._others()
        sample, e = found.sample[keep], found.influence.standardized[keep]
        again = checks.breusch_pagan(
            np.linalg.qr(np.column_stack([np.ones(len(e)), sample.q, e * e]), mode="r"), len(e)
        )
        if not (keep[found.worst] or found.model.weights or again.p_value < 1 - found.level):
            return
        axes = {"the fitted values": sample.fitted} | {
            name: sample.block.numbers[name] for name in found.model.formula.inputs.numbers
        }
        ratios = {}
        for name, x in axes.items():
            low, high = np.quantile(x, [1 / 3, 2 / 3])
            ratios[name] = np.sqrt(np.square(e[x >= high]).mean() / np.square(e[x <= low]).mean())
        name = max(
            ratios, key=lambda name: abs(np.log(ratios[name])) * (1.1 if name == "the fitted values" else 1)
        )
        ratio, end = max(ratios[name], 1 / ratios[name]), "high" if ratios[name] > 1 else "low"
        pattern = (
            f": the residuals are {ratio:.1f} times as spread out at the {end} end of {name} as at the other"
            * bool(1.15 < ratio < np.inf)
        )
        message = f"The variance is not constant{pattern} (Breusch-Pagan {tables.p_text(check.p_value)}). The usual standard errors may mislead; "
        transformed = self._transformed() if ratios["the fitted values"] > 1.3 else None
        if transformed:
            yield Finding(
                "nonconstant_variance",
                f"{message}Box-Cox suggests {transformed}.",
                self.suggest("diagnose", formula=self._formula(transformed)),
            )
        else:
            yield Finding(
                "nonconstant_variance", f"{message}robust ones do not.", self.suggest("fit", "--vcov", "hc3")
            )

    def _shape(self) -> Iterator[Finding]:
        found = self.found
        check = found.checks.get("shapiro_wilk") or found.checks["jarque_bera"]
        e = found.influence.standardized[self._others()]
        skewness, kurtosis = checks.shape(checks.power_sums(e))
        if not (check.p_value < self._alpha and checks.normality(e).p_value < 1 - found.level):
            return
        if abs(skewness) >= LEAST_SKEWNESS:
            code, pattern = (
                "skew",
                f"are skewed to the {'right' if skewness > 0 else 'left'} (skewness {skewness:.1f}",
            )
        elif abs(kurtosis) >= LEAST_KURTOSIS:
            code, pattern = (
                "non_normal",
                f"have {'heavy' if kurtosis > 0 else 'short'} tails (excess kurtosis {kurtosis:.1f}",
            )
        else:
            return
        message = f"The residuals are not normal: they {pattern}, {tables.p_text(check.p_value)}). Prediction intervals suffer most."
        transformed = self._transformed() if code == "skew" else None
        if transformed:
            yield Finding(
                code,
                f"{message} Box-Cox suggests {transformed}.",
                self.suggest("diagnose", formula=self._formula(transformed)),
            )
        else:
            yield Finding(
                code,
                f"{message} See whether robust standard errors agree.",
                self.suggest("fit", "--vcov", "hc3"),
            )

    def _autocorrelation(self) -> Iterator[Finding]:
        found, check = self.found, self.found.checks["durbin_watson"]
        if not self._fails(check, LEAST_AUTOCORRELATION):
            return
        message = f"The residuals are autocorrelated in {f'the order of {found.order}' if found.order else 'file order'}: each has a "
        message += f"correlation of about {check.effect:.2f} with the one before (Durbin-Watson {check.statistic:.2f}, {tables.p_text(check.p_value)}). "
        message += "The usual standard errors may be far off."
        lag = f"hac:{max(int(4 * (found.model.fit.n / 100) ** (2 / 9)), 1)}"
        in_file_order = (np.diff(found.sequence) > 0).all()
        if found.order and not in_file_order:
            message += f" --ar1 and --vcov hac go by file order, so sort the file by {found.order} first; or try a trend."
            suggestion = self.suggest(
                "diagnose", formula=self._formula(more=f" + {name_literal(found.order)}")
            )
            suggestion = (
                self.suggest("fit", "--vcov", lag)
                if found.order in found.model.formula.response.request.names
                else suggestion
            )
        elif found.model.weights or found.model.generalized:
            suggestion = self.suggest("fit", "--vcov", lag)
        else:
            message += "" if found.order else " If the file is merely sorted, a term may be missing instead."
            suggestion = self.suggest("fit", "--ar1", "auto")
        yield Finding("autocorrelation", message, suggestion)

    def _collinearity(self) -> Iterator[Finding]:
        """Among the lowest terms only: x always goes with x², and that harms nothing."""
        model, formula = self.found.model, self.found.model.formula
        terms = [term for term, lower in zip(formula.terms, lower_terms(formula)) if not lower]
        columns = [j for term in terms for j in model.design.columns_of[term]]
        found = collinearity.correlations(model.columns[:, columns], product_degrees(model.design)[columns])
        inflation, start = {}, 0
        for term in terms:
            width = len(model.design.columns_of[term])
            inflation[formula.label(term)] = found.vif(range(start, start + width)) ** (1 / max(width, 1))
            start += width
        severe = sorted(
            (name for name, vif in inflation.items() if vif > SEVERE_VIF), key=lambda name: -inflation[name]
        )
        if severe:
            worst = inflation[severe[0]]
            names = ", ".join(severe[:4]) + (f" and {len(severe) - 4} more" if len(severe) > 4 else "")
            message = f"Collinearity: the other predictors nearly determine {names}. The standard error of {severe[0]} is "
            message += f"{np.sqrt(worst):,.1f} times what it would be without that (VIF {worst:,.0f}). Predictions do not suffer."
            ridge = ("fit", "--ridge", "gcv") if formula.intercept else ("select", "--method", "forward")
            yield Finding("collinearity", message, self.suggest(*ridge))


_POWERS = {2: "square", 3: "cube"}
