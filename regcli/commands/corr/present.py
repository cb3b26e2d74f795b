"""The tables of `corr`."""

from regcli.commands.common.sentences import interval_headings, percent, sentence
from regcli.commands.corr.compute import CorrResult
from regcli.core.inference.intervals import Coverage
from regcli.options.shared import Job
from regcli.report.types import Matrix, Section, Table

_MOST_VERDICTS = 3


def present(result: CorrResult, job: Job) -> list[Section]:
    statistic = "z" if result.df is None else "t"
    headings = {
        "a": "Column",
        "b": "With",
        "statistic": statistic,
        **interval_headings(Coverage(job.confidence)),
    }
    return [
        Table("pairs", "Pairs", result.pairs._asdict(), (), headings, _verdicts(result, job.alpha)),
        Matrix("correlation", "Correlations", result.names, result.matrix),
    ]


def _verdicts(result: CorrResult, alpha: float) -> list[str]:
    pairs, name = result.pairs, "|z|" if result.df is None else f"|t({result.df})|"
    if len(pairs.r) <= _MOST_VERDICTS:
        return [
            sentence(
                f"ρ({a}, {b}) = {result.null_value:g}", alpha, name, abs(statistic), result.critical, p_value
            )
            for a, b, statistic, p_value in zip(pairs.a, pairs.b, pairs.statistic, pairs.p_value)
        ]
    count = f"{(pairs.p_value < alpha).sum()} of the {len(pairs.r)} pairs"
    return [
        f"Reject ρ = {result.null_value:g} at the {percent(alpha)} level for {count}: "
        f"those with {name} above {result.critical:.2f}."
    ]
