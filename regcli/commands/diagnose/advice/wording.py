"""Steps and symptoms as findings: the cause, what the remedy would change, and its command."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from regcli.commands.diagnose.advice import changes
from regcli.commands.diagnose.advice.commands import Suggester
from regcli.commands.diagnose.advice.finding import Finding
from regcli.commands.diagnose.advice.rows import upper_first
from regcli.commands.diagnose.advice.search import Step
from regcli.commands.diagnose.advice.structure import FEWEST_CLUSTERS, Structure
from regcli.commands.diagnose.advice.symptoms import Symptom, skewness
from regcli.commands.diagnose.advice.trials import POWERS, Added, Trial
from regcli.core.diagnostics.dependence import Serial, Shared
from regcli.errors import listed
from regcli.formula.language.syntax import name_literal


def as_symptoms(symptoms: Mapping[str, Symptom], of: Finding) -> list[Finding]:
    return [
        Finding(one.code, f"{upper_first(one.text)}.", of.suggestion, is_symptom=True)
        for one in symptoms.values()
    ]


@dataclass(frozen=True, eq=False, repr=False)
class Writer:
    suggest: Suggester
    structure: Structure

    def command(self, name: str, trial: Trial, *options: str, adding: str = "") -> str:
        """For this variant, and so with the remedies before it."""
        if (groups := self._groups_of(trial)) and name == "fit" and not self._are_few(groups):
            options = ("--vcov", f"cluster:{name_literal(groups)}")
        trial = self._as_suggested(trial)
        variant = trial.variant
        rows = (trial.bench.block.rows[list(variant.without)] + 1).tolist()
        options += ("--weights", variant.weights[0]) if variant.weights else ()
        if isinstance(variant.errors, Serial) and self._can_take_ar1(trial) and "--vcov" not in options:
            options += ("--ar1", "auto")
        return self.suggest(name, *options, formula=trial.formula + adding, without_rows=rows)

    def _groups_of(self, trial: Trial) -> str | None:
        """The column whose groups the trial allows for."""
        errors, groupings = trial.variant.errors, self.structure.groupings
        codes = errors.codes if isinstance(errors, Shared) else None
        return next((name for name in groupings if groupings[name] is codes), None)

    def _are_few(self, name: str) -> bool:
        return bool(self.structure.groupings[name].max() + 1 < FEWEST_CLUSTERS)

    def _as_suggested(self, trial: Trial) -> Trial:
        """The search allows for groups and time in ways that no command does. Figures are the command's."""
        if (name := self._groups_of(trial)) and self._are_few(name):
            codes = self.structure.groupings[name]
            term = Added(
                f"C({name_literal(name)})", (), 1.0 * (codes[:, None] == np.arange(1, codes.max() + 1))
            )
            return trial.but(errors=None, added=(term, *trial.variant.added))
        return (
            trial.but(errors=None)
            if name or (trial.variant.errors and not self._can_take_ar1(trial))
            else trial
        )

    def _opening(self, text: str, trial: Trial, is_first: bool) -> str:
        if is_first:
            return upper_first(text)
        return f"Allowing for the groups, {text}" if self._groups_of(trial) else f"After that, {text}"

    def _can_take_ar1(self, trial: Trial) -> bool:
        return self.structure.is_in_time_order and not (
            trial.bench.model.is_weighted or trial.variant.weights
        )

    def of_step(self, step: Step, is_first: bool) -> Iterator[Finding]:
        symptom, kind, before, after = (
            step.eased[step.answered],
            step.remedy.kind,
            step.before,
            step.remedy.trial,
        )
        code, text, others = (
            symptom.code,
            symptom.text,
            {k: v for k, v in step.eased.items() if k != step.answered},
        )
        shown = self._as_suggested(before), self._as_suggested(after)
        if kind == "groups":
            others.pop("nonconstant_variance", None)  # which clusters allow for, but do not explain
            remedy, command = self._of_groups(before, symptom.about)
        elif kind == "serial":
            remedy, command = self._of_serial(before, after)
        elif kind == "rows":
            them = "it" if len(after.variant.without) == 1 else "them"
            remedy, command = (
                f"Check {them}. Without {them}, {changes.of_a_slope(*shown)}.",
                self.command("fit", after),
            )
        else:
            remedy, command = self._of_a_new_model(kind, *shown), self.command("diagnose", after)
            if skewed := self._skewed(before, after):
                code, others = "skewed_predictor", dict(step.eased)
                subject = (
                    f"predictor {skewed[0]} is" if len(skewed) == 1 else f"predictors {listed(skewed)} are"
                )
                text = f"the {subject} skewed, so a few large values carry the slope"
        sample = "" if after.bench.is_whole else f" That is in {len(after.bench.y):,} of the rows."
        lead = Finding(code, f"{self._opening(text, before, is_first)}. {remedy}{sample}", command)
        yield lead
        yield from as_symptoms(others, lead)

    @staticmethod
    def _skewed(before: Trial, after: Trial) -> list[str]:
        """The predictors, if their logarithms are the whole remedy."""
        keys, known = after.variant.logs[len(before.variant.logs) :], before.bench.model.formula.known
        if after.variant.power != before.variant.power:
            return []
        return [known[key].name for key in keys if skewness(before.bench.number(key)) > 1]

    @staticmethod
    def _of_a_new_model(kind: str, before: Trial, after: Trial) -> str:
        old, new, formula = before.variant, after.variant, before.bench.model.formula
        if kind == "weights" and new.weights:
            errors = changes.of_std_errors(before, after.std_errors)
            return f"Weights of {new.weights[0]} even that out, and {errors}."
        if added := [term.text for term in new.added[len(old.added) :]]:
            return f"With {' + '.join(added)}, {changes.of_sigma(before, after)}."
        parts = [POWERS[new.power].format(formula.response.key)] if new.power != old.power else []
        parts += [f"log({key})" for key in new.logs[len(old.logs) :]]
        names = " and ".join([", ".join(parts[:-1]), parts[-1]]) if len(parts) > 1 else parts[0]
        return f"With {names}, {changes.of_a_transform(before, after)}."

    def _of_groups(self, trial: Trial, name: str) -> tuple[str, str]:
        codes, column = self.structure.groupings[name], name_literal(name)
        if self.suggest.family:
            is_few = self._are_few(name)
            options, adding = ((), f" + C({column})") if is_few else (("--vcov", f"cluster:{column}"), "")
            return "That model must allow for it too.", self.command("fit", trial, *options, adding=adding)
        if self._are_few(name):
            remedy = "They are too few to cluster by, so give each an effect of its own."
            return remedy, self.command("fit", trial, adding=f" + C({column})")
        change = changes.of_std_errors(trial, changes.clustered_errors(trial, codes))
        remedy = f"With errors clustered by it, {change}."
        if name not in trial.bench.model.formula.inputs.labels:
            remedy += f" To compare rows only within a group, add | {column} to the formula."
        return remedy, self.command("fit", trial, "--vcov", f"cluster:{column}")

    def _of_serial(self, before: Trial, after: Trial) -> tuple[str, str]:
        if self._can_take_ar1(before):
            return f"With AR(1) errors, {changes.of_std_errors(before, after.std_errors)}.", self.command(
                "fit", after
            )
        return self.of_autocorrelation(before)

    def _newey_west(self, trial: Trial) -> str:
        return self.command("fit", trial, "--vcov", f"hac:{int(4 * (trial.bench.model.n / 100) ** (2 / 9))}")

    def of_autocorrelation(self, trial: Trial) -> tuple[str, str]:
        """Where AR(1) errors have not been tried, or cannot be had."""
        time, robust = self.structure.time, self._newey_west(trial)
        if time is None:
            return (
                "No column shows that order to be time. If it is, the usual standard errors may be far "
                "off, and Newey-West's allow for that. If not, a term that the file is sorted by may be "
                "missing."
            ), robust
        if not self.structure.is_in_time_order:
            remedy = f"--ar1 and --vcov hac go by file order, so sort the file by {time} for those."
            remedy += " Meanwhile, try a trend."
            return remedy, self.command("diagnose", trial, adding=f" + ns({name_literal(time)}, 4)")
        if self._can_take_ar1(trial):
            return "The usual standard errors may be far off.", self.command("fit", trial, "--ar1", "auto")
        return "The usual standard errors may be far off, and Newey-West's allow for that.", robust

    def of_what_is_left(self, trial: Trial, left: Mapping[str, Symptom], is_first: bool) -> Iterator[Finding]:
        """No refit cures these, but robust errors allow for some."""
        for kind, one in left.items():
            if kind == "autocorrelation":
                remedy, command = self.of_autocorrelation(trial)
            elif kind == "grouped_rows":
                remedy, command = self._of_groups(trial, one.about)
            elif kind in ("curvature", "lack_of_fit"):
                if kind == "lack_of_fit" and ("curvature" in left or not is_first):
                    continue
                remedy = "No one new term or transform cures that. Let a search try several."
                command = self._search(trial)
            elif kind == "rows":
                remedy, command = (
                    "Check the list of such rows.",
                    self.command("diagnose", trial, "--table", "influential"),
                )
            elif isinstance(trial.variant.errors, Shared) or (kind == "shape" and not is_first):
                continue  # clusters allow for any variance; and the suggested command will show the shape
            elif trial.variant.errors:
                remedy, command = "Newey-West's errors allow for that too.", self._newey_west(trial)
            else:
                change, command = (
                    changes.of_std_errors(trial, changes.hc3_errors(trial)),
                    self.command("fit", trial, "--vcov", "hc3"),
                )
                remedy = f"With robust errors, {change}."
                if kind == "shape":
                    remedy = f"That harms prediction intervals more than tests. {remedy}"
            yield Finding(
                one.code,
                f"{self._opening(one.text, trial, is_first)}. {remedy}",
                command,
            )

    def _search(self, trial: Trial) -> str:
        formula = trial.bench.model.formula
        alone = [trial.written(term[0]) for term in formula.terms if len(term) == 1][:8]
        bends = [
            f"I({trial.written(v.key)}^{power})"
            for v in trial.bench.numbers[:8]
            for power in (2, 3)
            if not v.key.startswith("I(")
        ]
        bends = [term for term in bends if term not in trial.formula]
        adding = "".join(
            f" + {term}" for term in [*([f"({' + '.join(alone)})^2"] if len(alone) > 1 else []), *bends]
        )
        return self.command("select", trial, "--method", "stepwise", "--criterion", "bic", adding=adding)
