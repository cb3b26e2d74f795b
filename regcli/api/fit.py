"""A fitted model in Python."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from regcli.api.keywords import Data, Path, check_keywords
from regcli.api.result import Result
from regcli.errors import UsageError

if TYPE_CHECKING:
    import pandas as pd

    from regcli.api.origin import Origin
    from regcli.report.types import Report


class Fit(Result):
    """What `fit` returns: its report, and the model, to predict with and to test.

    Each method takes the further keywords of the function of its name. The model keeps its data as they were.
    """

    def __init__(self, report: Report, origin: Origin) -> None:
        super().__init__(report)
        self._origin = origin
        self._rows: pd.DataFrame | None = None

    @property
    def params(self) -> pd.Series:
        """The coefficients by term; with `by`, by group and term. NaN where a column is aliased."""
        return self._of_coefficients("estimate")

    @property
    def std_errors(self) -> pd.Series:
        """Those of the coefficients, by the fit's `vcov`."""
        return self._of_coefficients("std_error")

    @property
    def fitted(self) -> pd.Series:
        """A value for every row of the data, under its index. NaN where a row was not fitted."""
        return self._of_rows("fit")

    @property
    def resid(self) -> pd.Series:
        """The response less `fitted`, unweighted."""
        return self._of_rows("residual")

    def predict(
        self,
        new: Data = None,
        *,
        level: float | None = None,
        back_transform: bool | None = None,
        bad_rows: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The fit, its standard error and its intervals for each new row, under the index of `new`.

        Args:
            new: A path, a pandas or Polars frame, an Arrow table, or a dictionary of columns or of one row.
            level: Confidence. Default: that of the fit.
            back_transform: Undo the response's transform.
            bad_rows: "null" gives a row that cannot be used NaN and an `error`, in place of an exception.
        """
        from regcli.api.snapshots import index_of

        if new is None and "at" not in options:
            raise UsageError("predict() needs new rows. The values for the fitted ones are in fitted.")
        table = _as_table(new)
        options |= {"new": table, "level": level, "back_transform": back_transform, "bad_rows": bad_rows}
        predictions = self._run("predict", options, answers_only=new is not None).predictions
        return _under(index_of([table]), predictions)

    if TYPE_CHECKING:  # each is also the section of its name, which `__getattr__` sees to

        def anova(
            self,
            type: int | None = None,
            *,
            lack_of_fit: bool | None = None,
            pairwise: str | None = None,
            **options: Any,
        ) -> Result:
            """Sums of squares by term. Without the brackets, the fit's own table."""

        def summary(self) -> Result:
            """The fit's report, to print. Without the brackets, R², σ and the rest as a Series."""

    def _anova(self, type: int | None = None, **options: Any) -> Result:
        return self._run("anova", {"type": type, **options})

    def _summary(self) -> Result:
        return Result(self._report)

    def ftest(
        self,
        drop: str | Sequence[str] | None = None,
        *,
        reduced: str | Sequence[str] | None = None,
        lines: str | None = None,
        **options: Any,
    ) -> Result:
        """Test terms together, or this model against a smaller one. With neither, the overall test."""
        return self._run("ftest", {"drop": drop, "reduced": reduced, "lines": lines, **options})

    def glh(self, hypothesis: str | Sequence[str] | None = None, **options: Any) -> Result:
        """Test equations among the coefficients, such as "a = 2*b"."""
        return self._run("glh", {"hypothesis": hypothesis, **options})

    def effects(
        self, of: str | Sequence[str] | None = None, *, within: str | None = None, **options: Any
    ) -> Result:
        """What goes with a change in each predictor, in the units of the data and in a sentence."""
        return self._run("effects", {"of": of, "within": within, **options})

    def diagnose(self, *, rows: bool | None = None, **options: Any) -> Result:
        """What is wrong with the model, and what to try next."""
        return self._run("diagnose", {"rows": rows, **options})

    def save(self, path: Path) -> None:
        """Write the model without its rows, for `regcli.load` and for --model."""
        from regcli.files import Drafts, check_outputs

        check_outputs([os.fspath(path)], [file.path for file in self._origin.files])
        with Drafts() as drafts:
            drafts.write(os.fspath(path), [self._origin.as_saved().content])

    def __getattr__(self, name: str) -> Any:
        if name in ("fitted", "resid"):
            from regcli.api.origin import NO_ROWS

            raise _NoRowsError(NO_ROWS)
        methods: dict[str, Callable[..., Result]] = {"anova": self._anova, "summary": self._summary}
        if name not in methods:
            return super().__getattr__(name)
        if name not in self.sections:
            return methods[name]
        from regcli.api.sections import callable_as

        return callable_as(super().__getattr__(name), methods[name])

    def __dir__(self) -> list[str]:
        return list({*super().__dir__(), "anova", "summary"})

    def __reduce__(self) -> tuple[type[Fit], tuple[Report, Origin]]:
        return Fit, (self._report, self._origin.to_travel())

    def _run(self, command: str, options: Mapping[str, object], answers_only: bool = False) -> Result:
        from regcli.api.calling import call

        check_keywords(command, options, refused=("data", "model"))
        invocation = self._origin.invocation(command, options, answers_only)
        return Result(call(invocation, known=self._report.all_notes()))

    def _of_coefficients(self, column: str) -> pd.Series:
        table = self.coefficients
        return table.set_index(list(table.columns[: len(self._report.by) + 1]))[column].astype(float)

    def _of_rows(self, column: str) -> pd.Series:
        if not self._origin.tables:
            raise AttributeError  # Python then asks `__getattr__`
        if self._rows is None:
            rows = self._run("predict", {"residuals": True}, answers_only=True).predictions
            self._rows = _under(self._origin.index, rows)
        return self._rows[column].copy()


class _NoRowsError(UsageError, AttributeError):
    """So that hasattr() and inspectors can go on."""


def _under(index: pd.Index | None, rows: pd.DataFrame) -> pd.DataFrame:
    """`max_rows` may have left out the last of the index."""
    return rows if index is None else rows.set_axis(index[: len(rows)])


def _as_table(new: Data) -> Data:
    """One row, or a list of rows, as a frame. Any other table stays as it is."""
    import pandas as pd

    if isinstance(new, pd.DataFrame) and new.columns.empty:  # Arrow would lose count of its rows
        return new.assign(row=0)
    if isinstance(new, pd.Series):
        return new.to_frame().T.infer_objects()
    if isinstance(new, Mapping) and not any(map(pd.api.types.is_list_like, new.values())):
        return pd.DataFrame([new])
    if isinstance(new, list) and all(isinstance(row, Mapping) for row in new):
        return pd.DataFrame(new)
    return new


def load(path: Path) -> Fit:
    """The model that `save` or --save wrote. It has no rows, and so no `fitted`, `resid` or `diagnose`."""
    from dataclasses import replace

    from regcli.api import calling
    from regcli.api.origin import Origin
    from regcli.estimators.saved.reading import read

    saved, invocation = read(os.fspath(path)), calling.invocation_of("fit", None, {})
    report = calling.call(replace(invocation, job=replace(invocation.job, model=saved)))
    return Fit(report, Origin((), {}, saved=saved))
