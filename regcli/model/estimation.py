"""The steps from a job to its models, one for each group. Each step makes one pass for all groups."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from regcli.core.arrays import triangle
from regcli.data.block import Request
from regcli.data.numbers import level_order
from regcli.data.source import Source
from regcli.errors import DataError, ModelError, listed
from regcli.formula.design import Design
from regcli.formula.expressions import Schema, State
from regcli.formula.terms import Formula, request_of
from regcli.model import precision, remarks
from regcli.model.binding import bind
from regcli.model.gathering import Factor, Plan, gather, survey
from regcli.model.learning import learn, lessons
from regcli.model.model import Model, solve
from regcli.notes import Note
from regcli.passes.dataset import Dataset
from regcli.passes.selection import Group
from regcli.settings import Job

QUARTILE_ROWS = 100_000
# Tables show up to three digits more than asked, to line up a column.
_EXTRA_DIGITS_SHOWN = 3
_WIDE = 300


@dataclass(frozen=True)
class Needs:
    """What a command wants of the data, beyond the model itself."""

    rows_again: bool = False
    # From the formula as given: the one to fit, then others whose columns the factor must hold too.
    formulas: Callable[[Formula, Schema], Sequence[Formula]] = lambda formula, _: [formula]
    label: str | None = None  # a column to pass on as written
    order: str | None = None  # a column of numbers or dates that every row must have
    all_cells: bool = False
    folds: int = 0
    seed: int = 0


class Estimation:
    """Reads the data once, into a factor for each group."""

    def __init__(self, job: Job, needs: Needs, cleanup: ExitStack, source: Source | None = None) -> None:
        self.job, spec = job, job.spec
        self.source = source = source or Source(job.data, job.reading, cleanup)
        label, order = ([source.resolve(name)] if name else [] for name in (needs.label, needs.order))
        roles = dict.fromkeys(label, "labels the rows") | dict.fromkeys(order, "gives the order")
        self._binding = binding = bind(source, spec, roles)
        self.plan = plan = Plan(needs.formulas(binding.formula, source), needs.folds, needs.seed)
        plan.check({})
        used = request_of(plan.formulas) | binding.selection.used | Request(tuple(order))
        extra = Request(cells=tuple(source.distinct_names if needs.all_cells else label))
        self.dataset = dataset = Dataset(
            source, replace(binding.selection, used=used, extra=extra), job.runtime, cleanup
        )

        stateful = bool(lessons(plan.variables))
        groups: list[Group] = [None]
        if plan.likely_width(dataset) > _WIDE or (stateful and spec.by):
            groups = survey(dataset, plan)
        self._states = learn(dataset, plan.variables, groups) if stateful else {}
        if not (needs.rows_again or spec.robust or spec.generalized or spec.precision == "exact"):
            source.expect_one_pass(unless_rows=QUARTILE_ROWS)
        usable = {group: state for group, state in self._states.items() if isinstance(state, State)}
        gathered = gather(dataset, plan, usable if stateful else None)
        self.partial, self.amplification = gathered.partial, gathered.amplification
        self.dropped = dataset.tally.dropped_by_group()
        if self.partial is None and len(usable) == len(self._states):
            raise no_rows(dataset)

    @property
    def by(self) -> str | None:
        return self.dataset.selection.by

    @property
    def notes(self) -> list[Note]:
        """Those that concern no group in particular."""
        groupless = remarks.rows_dropped(self.dropped.get(None, {})) if self.by else []
        return [*self.dataset.notes, *self._binding.notes, *groupless]

    @cached_property
    def stack(self) -> Factor:
        """Every group's factor (or every fold's), along a leading axis."""
        assert self.partial is not None
        parts: tuple[Any, ...] = (
            self.partial.keys,
            self.partial.factors(),
            self.partial.n,
            self.partial.log_weights,
        )
        return Factor(*parts)

    @cached_property
    def places(self) -> dict[Group, list[int]]:
        """Where in the stack each group is, in level order. One that lost all its rows is nowhere."""
        places: dict[Any, list[int]] = {
            group: [] for group in [*self._states, *(self.dropped if self.by else ())]
        }
        labels: Any = self.partial.groups if self.partial else ()
        for place, label in enumerate(labels):
            places.setdefault(label[0] if self.plan.folds else label, []).append(place)
        return (
            {g: places[g] for g in level_order([g for g in places if g is not None])} if self.by else places
        )

    def factor(self, places: Sequence[int]) -> Factor:
        stack: Any = self.stack
        root = stack.root[places[0]] if len(places) == 1 else triangle(np.vstack(stack.root[places]))
        return Factor(stack.keys, root, int(stack.n[places].sum()), float(stack.log_weights[places].sum()))

    def models(self, groups: Sequence[Group] | None = None) -> dict[Group, Model | ModelError]:
        results: dict[Group, Model | ModelError] = {}

        def standing() -> dict[Group, Model]:
            return {group: model for group, model in results.items() if isinstance(model, Model)}

        spec = self.job.spec
        for group in self.places if groups is None else groups:
            results[group] = _attempt(self._in_doubles, group)
        if standing() and spec.generalized:
            from regcli.model import generalized

            if spec.error_covariance:
                results[None] = generalized.with_covariance(
                    self.dataset, self.plan, standing()[None], spec.error_covariance
                )
            else:
                results |= generalized.with_ar1(self.dataset, self.plan, standing(), str(spec.ar1))
        results |= self._precise(standing())
        if spec.robust:
            from regcli.model.sandwich import with_sandwich

            results |= with_sandwich(self.dataset, standing(), self._binding.cluster)
        return results | {group: _attempt(self._finished, model) for group, model in standing().items()}

    def _in_doubles(self, group: Group) -> Model:
        state = self._states.get(group, State())
        if isinstance(state, ModelError):
            raise state
        if not self.places[group]:
            raise no_rows_in_group(self.dropped[group].get(None, 0), self.job.spec.weights is not None)
        factor, formula, spec = self.factor(self.places[group]), self.plan.formulas[0], self.job.spec
        design = Design(formula, state, factor.levels(formula.predictors))
        for variable in formula.predictors:
            if (
                variable.is_factor
                and not variable.forced
                and variable.key == str(variable.argument)
                and variable.name not in self._binding.factors
                and not self.source.column(variable.name).verbatim
            ):
                remarks.check_not_numbers(variable.name, design.levels[variable.key])
        dropped = self.dropped.get(group, {})
        return Model(
            design,
            factor,
            solve(design, factor),
            self.source,
            spec.baseline,
            spec.vcov,
            self.dataset.selection.weights,
            n_dropped=dropped.get(None, 0),
            notes=tuple(remarks.rows_dropped(dropped)),
            data=self.dataset.only(group),
            group=group,
        )

    @property
    def shown_digits(self) -> int:
        return min(self.job.display.digits + _EXTRA_DIGITS_SHOWN, 15)

    def _precise(self, models: Mapping[Group, Model]) -> dict[Group, Model]:
        spec = self.job.spec
        verdicts = {group: precision.judge(model, self.amplification) for group, model in models.items()}
        can_be_exact = not (spec.generalized or spec.shrunk)
        chosen = list(models) if spec.precision == "exact" else []
        if spec.precision == "auto" and can_be_exact and self.source.replayable:
            works = {group: precision.work(model.factor, self.plan) for group, model in models.items()}
            chosen = precision.affordable(self.dataset, verdicts, works, self.shown_digits)
        results = {}
        for group, model in models.items():
            digits = verdicts[group].digits
            doubtful = digits.useful < self.job.display.digits + 1 and not spec.shrunk
            notes = (
                *model.notes,
                *[remarks.low_precision(int(digits.useful), can_be_exact)] * bool(doubtful),
            )
            results[group] = replace(model, digits=int(digits.sure), notes=notes)
        return results | (
            precision.exactly(self.dataset, self.plan, {g: models[g] for g in chosen}) if chosen else {}
        )

    def _finished(self, model: Model) -> Model:
        spec = self.job.spec
        check_baseline(model)
        if spec.ridge is not None:
            k = model.components.best_ridge() if spec.ridge == "gcv" else float(spec.ridge)
            model = replace(model, shrinkage={"ridge": k})
        if spec.pcr is not None:
            if spec.pcr > (most := len(model.components.singular)):
                raise ModelError(
                    f"--pcr {spec.pcr} asks for more components than the {most} that the predictors have."
                )
            model = replace(model, shrinkage={"pcr": spec.pcr})
        return model


def _attempt(step: Callable[[Any], Model], argument: object) -> Model | ModelError:
    try:
        return step(argument)
    except ModelError as error:
        return error


def check_baseline(model: Model) -> None:
    if model.baseline_asked == "mean" and model.fit.constant is None:
        raise ModelError(
            "--baseline mean compares the model with an intercept, which its columns do not span.\n"
            "Add the intercept, or use --baseline zero."
        )


def no_rows_in_group(incomplete: int, weighted: bool) -> ModelError:
    if not incomplete:
        return ModelError("No usable rows: every weight is 0.")
    return ModelError(f"No usable rows: each has a missing value{' or a weight of 0' if weighted else ''}.")


def no_rows(dataset: Dataset) -> DataError:
    tally, selection = dataset.tally, dataset.selection
    gaps = Counter[str]()
    for (_, column), count in tally.dropped.items():
        if column:
            gaps[column] += count
    if not tally.rows:
        cause = "There is a header, but no rows of data below it."
    elif gaps:
        worst = listed(f"{name} {count:,}" for name, count in gaps.most_common())
        cause = f"Each has a missing value ({worst}). Leave out the columns with the most."
    elif selection.where:
        cause = "None meets the --where condition" + (" with a weight above 0." if selection.weights else ".")
    else:
        cause = "Every weight is 0."
    return DataError(f"{dataset.source.name} has no usable rows.\n{cause}")
