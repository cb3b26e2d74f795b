"""What the user asked for, as plain data. The command line and the Python API both build these."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from regcli.errors import UsageError, quoted

# Called with what is being done, how much of it is done, and the total if that is known.
Progress = Callable[[str, float, float | None], None]


@dataclass(frozen=True)
class Reading:
    """Overrides of what the reader would detect."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    header: bool | None = None
    na: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    sheet: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        one_of("--decimal", self.decimal, (None, ".", ","))
        one_of("--date-order", self.date_order, (None, "dmy", "mdy"))
        at_least("--skip", self.skip, 0)


@dataclass(frozen=True)
class Spec:
    """The model, and the rows that it is fitted to."""

    y: str | None = None
    x: tuple[str, ...] = ()
    formula: str | None = None
    exclude: tuple[str, ...] = ()
    factor: tuple[str, ...] = ()
    no_intercept: bool = False
    baseline: str | None = None
    weights: str | None = None
    error_covariance: str | None = None
    ar1: str | None = None
    vcov: str = "classical"
    where: tuple[str, ...] = ()
    by: str | None = None
    precision: str = "auto"
    ridge: str | None = None
    pcr: int | None = None

    def __post_init__(self) -> None:
        one_of("--baseline", self.baseline, (None, "mean", "zero"))
        one_of("--precision", self.precision, ("auto", "double", "exact"))
        at_least("--pcr", self.pcr, 1)
        kind, _, argument = self.vcov.partition(":")
        simple = self.vcov in ("classical", "hc0", "hc1", "hc2", "hc3")
        lag = kind == "hac" and argument.isdecimal() and len(argument) < 10
        if not (simple or lag or (kind == "cluster" and argument)):
            raise UsageError(
                f"--vcov is classical, hc0 to hc3, cluster:COL or hac:LAG, not {quoted(self.vcov)}."
            )
        if self.ar1 not in (None, "auto") and not -1 < number_or_nan(self.ar1) < 1:
            raise UsageError("--ar1 takes a correlation between -1 and 1, or auto.")
        if self.ridge not in (None, "gcv") and not 0 <= number_or_nan(self.ridge) < math.inf:
            raise UsageError("--ridge takes a number that is 0 or more, or gcv.")
        exclusive(formula=self.formula, y=self.y)
        exclusive(formula=self.formula, x=self.x)
        exclusive(weights=self.weights, error_covariance=self.error_covariance, ar1=self.ar1)
        exclusive(by=self.by, error_covariance=self.error_covariance)
        exclusive(ridge=self.ridge, pcr=self.pcr, vcov=self.robust)
        exclusive(ridge=self.ridge, pcr=self.pcr, baseline=self.baseline)
        if self.precision == "exact" and (self.generalized or self.shrunk):
            raise UsageError("--precision exact does not cover --error-covariance, --ar1, --ridge or --pcr.")

    @property
    def robust(self) -> bool:
        return self.vcov != "classical"

    @property
    def generalized(self) -> bool:
        return self.error_covariance is not None or self.ar1 is not None

    @property
    def shrunk(self) -> bool:
        return self.ridge is not None or self.pcr is not None


@dataclass(frozen=True)
class Runtime:
    """Where blocks are processed. None of it changes a result beyond rounding."""

    threads: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None
    block_bytes: int = 2 * 2**20

    def __post_init__(self) -> None:
        at_least("--threads", self.threads, 1)
        exclusive(threads=self.threads, scheduler=self.scheduler)


@dataclass(frozen=True)
class Display:
    """What will be shown, so that an analysis can skip the rest and vouch for the digits."""

    digits: int = 4
    plots: bool = False
    table: str | None = None
    main_table_only: bool = False
    sentences: bool = True

    def shows(self, section: str, main: bool = False) -> bool:
        return self.table == section if self.table else main or not self.main_table_only


@dataclass(frozen=True)
class Job:
    """All that the commands share. `data` holds paths, "-" for standard input, or tables in memory."""

    data: tuple[Any, ...] = ()
    model: str | None = None
    level: float = 0.95
    reading: Reading = field(default_factory=Reading)
    spec: Spec = field(default_factory=Spec)
    runtime: Runtime = field(default_factory=Runtime)
    display: Display = field(default_factory=Display)


def split_options(options: Mapping[str, Any], display: Display) -> tuple[Job, dict[str, Any]]:
    """Sort flat options into the shared Job and the ones that belong to a command alone."""
    rest = {name: value for name, value in options.items() if value is not None}

    def take(kind: Any) -> Any:
        return kind(**{f.name: rest.pop(f.name) for f in fields(kind) if f.name in rest})

    level = confidence(rest.pop("level", 0.95))
    data, model = rest.pop("data", ()), rest.pop("model", None)
    return Job(data, model, level, take(Reading), take(Spec), take(Runtime), display), rest


def confidence(level: float) -> float:
    if not (0 < level < 1 or 50 <= level < 100):
        raise UsageError("--level is a probability such as 0.95, or a percentage from 50 to below 100.")
    return level if level < 1 else level / 100


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def given(value: object) -> bool:
    return not (value is None or value is False or (isinstance(value, tuple) and not value))


def exclusive(**options: object) -> None:
    both = [flag(name) for name, value in options.items() if given(value)]
    if len(both) > 1:
        raise UsageError(f"{both[0]} and {both[1]} cannot be used together. Leave one out.")


def refuse(reason: str, **options: object) -> None:
    """An option that cannot be honoured is an error, never ignored."""
    for name, value in options.items():
        if given(value):
            raise UsageError(f"{flag(name)} {reason}.")


def one_of(option: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        names = ", ".join(repr(choice) for choice in choices if choice is not None)
        raise UsageError(f"{option} is one of {names}, not {value!r}.")


def at_least(option: str, value: float | None, least: int) -> None:
    if value is not None and not least <= value < 2**62:
        raise UsageError(f"{option} must be {least} or more, and of a sensible size.")


def between(option: str, value: float | None, low: float, high: float = math.inf) -> None:
    if value is not None and not low < value < high:
        bounds = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise UsageError(f"{option} must be a number {bounds}.")


def number_or_nan(text: str | None) -> float:
    try:
        return float(text or "")
    except ValueError:
        return math.nan
