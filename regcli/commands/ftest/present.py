"""The tables of `ftest`."""

from regcli.commands.common.anova_table import marked_as_wald
from regcli.commands.common.f_tests import NamedTest, test_columns
from regcli.commands.common.sentences import verdict
from regcli.commands.ftest.compute import FtestResult
from regcli.options.shared import Job
from regcli.report.types import Chunk, Section, Table, plain


def present(result: FtestResult, job: Job) -> list[Section]:
    return [_tests(result, job.alpha), _models(result)]


def _tests(result: FtestResult, alpha: float) -> Table:
    pairs = list(zip(result.comparisons, result.tests))
    columns = test_columns([NamedTest(comparison.hypothesis, test) for comparison, test in pairs], alpha)
    if not (is_chi2 := result.tests[0].is_chi2):
        columns["partial_r_squared"] = [plain(test.partial_r_squared) for test in result.tests]
    verdicts = [verdict(comparison.claim, test, alpha) for comparison, test in pairs]
    table = Table(
        "tests",
        "χ² tests" if is_chi2 else "F tests",
        columns,
        (),
        {"ss": "Extra SS"},
        verdicts,
        minor=("reject", "f_critical"),
    )
    return marked_as_wald(table) if any(test.wald for test in result.tests) else table


def _models(result: FtestResult) -> Table:
    columns: Chunk = {
        "formula": [*(comparison.reduced.text() for comparison in result.comparisons), result.full.text()],
        **result.models,
    }
    return Table("models", "Models", columns)
