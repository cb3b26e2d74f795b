"""regcli smooth: loess and kernel regression of y on one x."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from regcli import limits
from regcli.analysis import harness, sampling
from regcli.core import smoothing
from regcli.core.arrays import Vector, power_of_two
from regcli.data.block import Block, Request, Text
from regcli.data.numbers import level_order
from regcli.data.source import Source
from regcli.data.typed import Typed, typed_rows
from regcli.errors import LimitError, ModelError, UsageError, printable
from regcli.formula.expressions import Evaluator, column_or_expression, needs
from regcli.formula.syntax import Node
from regcli.formula.terms import listed_terms
from regcli.model import remarks
from regcli.model.binding import select_rows, stateless
from regcli.model.estimation import no_rows, no_rows_in_group
from regcli.notes import info, warning
from regcli.passes.dataset import Dataset
from regcli.passes.selection import Group, Selection
from regcli.report.types import Layer, Plot, Record, Report, Table, distinct
from regcli.settings import Job, between, number_or_nan, one_of, refuse


@dataclass(frozen=True)
class Method:
    name: str
    span: float
    degree: int
    kernel: str
    bandwidth: float | None  # None to cross-validate


def run(
    job: Job,
    cleanup: ExitStack,
    method: str | None = None,
    span: float | None = None,
    degree: int | None = None,
    kernel: str | None = None,
    bandwidth: str | None = None,
    at: Sequence[str] = (),
) -> Report:
    chosen = _method(method, span, degree, kernel, bandwidth)
    source, spec = Source(job.data, job.reading, cleanup), job.spec
    nodes = listed_terms(spec.x, source)
    if spec.y is None or len(nodes) != 1:
        raise UsageError("smooth needs the response in -y and one predictor in -x.")
    x, y = stateless(nodes[0], source), stateless(column_or_expression(spec.y, source), source)
    dataset = Dataset(
        source, replace(select_rows(source, spec), used=needs(x) | needs(y)), job.runtime, cleanup
    )
    source.expect_one_pass(unless_rows=0)
    points, by = _points(at, x, source, job, cleanup), dataset.selection.by
    block = _collected(dataset, x, y)
    groups: dict[Group, Block] = {None: block}
    dropped = dataset.tally.dropped_by_group()
    notes = dataset.notes
    if by:
        found = {group: block[:0] for group in dropped if group is not None} | dict(block.split("group"))
        groups = {group: found[group] for group in level_order(list(found))}
        notes += remarks.rows_dropped(dropped[None])
    parts, names = {}, [node.text if node.kind == "name" else str(node) for node in (x, y)]
    for group, rows in groups.items():
        try:
            if not len(rows):
                raise no_rows_in_group(dropped[group][None], weighted=False)
            parts[group] = _report(
                rows.numbers["x"], rows.numbers["y"], names, chosen, points, job.display.plots
            )
        except ModelError as error:
            if not by:
                raise
            parts[group] = harness.not_fitted(error)
            continue
        parts[group].notes[:0] = remarks.rows_dropped(dropped[group])
        parts[group].model = {
            "formula": f"{y} ~ {x}",
            "response": names[1],
            "n": len(rows),
            "n_dropped": dropped[group].get(None, 0),
        }
    return harness.together("smooth", by, parts, notes)


def _method(
    method: str | None, span: float | None, degree: int | None, kernel: str | None, bandwidth: str | None
) -> Method:
    method = method or ("kernel" if kernel or bandwidth else "loess")
    one_of("--method", method, ("loess", "kernel"))
    one_of("--kernel", kernel, (None, *smoothing.KERNELS))
    one_of("--degree", degree, (None, 0, 1, 2))
    if method == "loess":
        refuse("goes with --method kernel", kernel=kernel, bandwidth=bandwidth)
    else:
        refuse("goes with --method loess", span=span, degree=degree)
    width = None if bandwidth in (None, "cv") else number_or_nan(bandwidth)
    between("--span", span, 0)
    between("--bandwidth", width, 0)
    return Method(method, span or 0.75, 2 if degree is None else degree, kernel or "normal", width)


def _computed(x: Node, y: Node, by: str | None, block: Block) -> Block:
    evaluate = Evaluator(block)
    groups: dict[str, Text] = {"group": block.labels[by]} if by else {}
    return Block(block.rows, {"x": np.array(evaluate(x)), "y": np.array(evaluate(y))}, groups)


def _collected(dataset: Dataset, x: Node, y: Node) -> Block:
    blocks: list[Block] = []
    for _, block in dataset.map(partial(_computed, x, y, dataset.selection.by)):
        blocks.append(block)
        if sum(map(len, blocks)) > limits.SMOOTH_ROWS:
            raise LimitError(
                f"smooth takes at most {limits.SMOOTH_ROWS:,} rows, the limit.\n"
                "Take fewer with --where, or fit a spline(), which has no limit."
            )
    if not blocks:
        raise no_rows(dataset)
    return Block.joined(blocks)


def _points(at: Sequence[str], x: Node, data: Source, job: Job, cleanup: ExitStack) -> Vector | None:
    if not at:
        return None
    reading, wanted = replace(job.reading, text=()), needs(x)
    source = Source([Typed(typed_rows(at), reading)], reading, cleanup)
    source.rename({source.resolve(name): name for name in wanted.names})
    source.conform({name: data.column(name) for name in wanted.names}, wanted)
    dataset = Dataset(source, Selection(Request(), extra=wanted), job.runtime, cleanup)
    return np.concatenate([values for _, values in dataset.map(lambda block: Evaluator(block)(x))])


def _report(
    x: Vector, y: Vector, names: list[str], method: Method, points: Vector | None, plots: bool
) -> Report:
    order, n = np.argsort(x, kind="stable"), len(x)
    x, y = x[order], y[order]
    if x[0] == x[-1]:
        raise ModelError(f"{printable(names[0])} has only one value, so there is no curve to draw.")
    # Centred and scaled, so that neither a large mean nor extreme units cost anything.
    centre = np.median(y)
    unit = power_of_two(abs(y - centre).max())
    z = (y - centre) / unit
    settings: dict[str, object] = {"span": method.span, "degree": method.degree}
    if method.name == "loess":
        if int(method.span * n + 1e-9) < method.degree + 2:
            raise ModelError(
                f"--span {method.span:g} covers too few of the {n} rows for a polynomial of degree "
                f"{method.degree}.\n"
                "Widen the span, or lower --degree."
            )
        smoother = smoothing.loess(x, method.span, method.degree)
    else:
        bandwidth = method.bandwidth or smoothing.best_bandwidth(x, z, method.kernel)
        smoother, settings = (
            smoothing.kernel(x, method.kernel, bandwidth),
            {"kernel": method.kernel, "bandwidth": bandwidth},
        )
    found = smoothing.smooth(smoother, x, z)
    where, fit = (
        (found.points, found.fit) if points is None else (points, smoothing.fitted_at(smoother, z, points))
    )
    fields = {
        "sse": np.square(found.error.length * unit),
        "df_residual": found.error.df,
        "sigma": found.error.sigma * unit,
        "r_squared": 1 - found.error.ss / np.square(z - z.mean()).sum(),
        "method": method.name,
        **settings,
    }
    key = distinct(["fit", names[0]], "_input")[1]
    curve = Table("curve", "Smooth", {key: where, "fit": centre + unit * fit}, headings={key: names[0]})
    report = Report("smooth", [curve, Record("summary", "Summary", fields)])
    if found.interpolated:
        message = (
            f"The smooth was computed at {len(found.points):,} values of x; "
            "the summary interpolates between them."
        )
        report.notes.append(info("interpolated", message))
    if (outside := int(((where < x[0]) | (where > x[-1])).sum())) or np.isnan(fit).any():
        cause = "lie outside the data" if outside else "have no rows within reach, and so no fit"
        report.notes.append(warning("extrapolation", f"Some of the points asked for {cause}."))
    if plots:
        drawn = np.union1d(np.linspace(0, n - 1, sampling.DRAWN_POINTS).astype(int), sampling.extremes(y))
        grid = found.points if len(found.points) > 200 else np.linspace(x[0], x[-1], 300)
        line = found.fit if grid is found.points else smoothing.fitted_at(smoother, z, grid)
        layers = [Layer("points", x[drawn], y[drawn]), Layer("line", grid, centre + unit * line, colour=1)]
        title = ", ".join(
            [
                method.name.capitalize(),
                *(f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}" for k, v in settings.items()),
            ]
        )
        report.sections.append(
            Plot("smooth", title, names[0], names[1], layers, sampling.caption(len(drawn), n))
        )
    return report
