"""The first pass and the repeatable one, against the rows themselves."""

from contextlib import ExitStack

import numpy as np
import pytest
from helpers import close, table, written

from regcli.core.algebra.arrays import Triangle
from regcli.data.source import Source
from regcli.errors import ModelError
from regcli.options.shared import Job, Runtime, Spec
from regcli.sample.binding import bind
from regcli.sample.plan import Plan
from regcli.sample.sample import read_sample

FRAME = table(1, 200)


@pytest.fixture
def sample_of(tmp_path):
    with ExitStack() as cleanup:

        def read(frame=FRAME, folds=0, **spec):
            job = Job((written(frame, tmp_path),), spec=Spec(**spec), runtime=Runtime(block_bytes=200))
            binding = bind(Source(job.data, job.reading, cleanup), job.spec)
            return read_sample(job, binding, cleanup, Plan([binding.formula], folds), rows_again=True)

        yield read


def weighted_rows(frame):
    columns = [np.ones(len(frame)), frame.a, frame.g == "q", frame.g == "r", frame.y - frame.b]
    return np.column_stack(columns) * np.sqrt(frame.w.to_numpy())[:, None]


def test_each_groups_r_factor_has_the_cross_products_of_its_rows(sample_of):
    sample = sample_of(formula="y ~ a + g + offset(b)", weights="w", by="h")
    assert list(sample.places) == ["u", "v"]
    for level, rows in FRAME.groupby("h"):
        group, z = sample.of_group(level), weighted_rows(rows)
        r = np.column_stack([group.x, group.y])
        close(r.T @ r, z.T @ z)
        close(group.r_factor.log_weights, np.log(rows.w).sum())
        close(group.r_factor.mean(group.formula.response), np.average(rows.y, weights=rows.w))


def test_the_repeatable_pass_gives_each_group_its_own_change(sample_of):
    sample = sample_of(formula="y ~ a + g + offset(b)", weights="w", by="h")
    u, v = map(sample.of_group, "uv")

    def scaled_by(column):
        return lambda block, rows: Triangle.of(rows.columns(u.design.keys) * block.numbers[column][:, None])

    totals = sample.accumulate({u: scaled_by("a"), v: scaled_by("b")})
    for group, column in ((u, "a"), (v, "b")):
        rows = FRAME[FRAME.h == group.label]
        z = weighted_rows(rows)[:, :-1] * rows[[column]].to_numpy()
        close(totals[group].root.T @ totals[group].root, z.T @ z)


def test_blocks_are_added_in_file_order(sample_of):
    sample = sample_of(formula="y ~ a")
    group = sample.of_group(None)
    blocks = sample.accumulate({group: lambda block, rows: [rows.response(group.formula)]})[group]
    assert len(blocks) > 10
    close(np.concatenate(blocks), FRAME.y)


def test_the_folds_of_a_group_make_up_its_rows_whatever_its_name(sample_of):
    frame = FRAME.assign(h=FRAME.h.map({"u": "1 u", "v": "v w"}))
    sample = sample_of(frame, folds=4, formula="y ~ a", by="h")
    assert {group: len(places) for group, places in sample.places.items()} == {"1 u": 4, "v w": 4}
    assert [sample.of_group(group).r_factor.n for group in sample.places] == list(frame.groupby("h").size())


def test_a_group_that_lost_all_its_rows_keeps_its_place(sample_of):
    sample = sample_of(FRAME.assign(a=FRAME.a.mask(FRAME.g == "q")), formula="y ~ a", by="g")
    assert list(sample.places) == ["p", "q", "r"]
    with pytest.raises(ModelError, match="missing value"):
        sample.of_group("q")
