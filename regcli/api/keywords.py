"""The keyword arguments of each function: the command's options, with underscores for dashes."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Required, TypedDict

Path = str | PathLike[str]
Names = str | Sequence[str]  # one, several with commas between, or a list
Points = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]]


class Reading(TypedDict, total=False):
    where: str | Sequence[str]
    by: str
    sep: str
    decimal: str
    encoding: str
    skip: int
    header: bool
    na: Names
    text: Names
    sheet: str | int
    date_order: str
    threads: int


class Fitting(Reading, total=False):
    y: str
    x: Names
    formula: str
    exclude: Names
    factor: Names
    no_intercept: bool
    weights: str
    error_covariance: Path
    ar1: float | str
    level: float
    precision: str


class Fit(Fitting, total=False):
    baseline: str
    vcov: str
    covariance: bool
    standardize: bool
    alternative: str
    simultaneous: str
    sigma2: float
    ridge: float | str
    pcr: int
    save: Path
    plot: Path | bool
    scheduler: str


class Anova(Fitting, total=False):
    model: Path
    baseline: str
    vcov: str
    type: int
    lack_of_fit: bool
    pairwise: str
    scheduler: str


class Ftest(Fitting, total=False):
    model: Path
    baseline: str
    vcov: str
    drop: Names
    reduced: Names
    lines: str
    scheduler: str


class Glh(Fitting, total=False):
    model: Path
    vcov: str
    hypothesis: Names
    matrix: Path | Sequence[Sequence[float]]
    rhs: str | float | Sequence[float]
    alternative: str
    simultaneous: str
    restricted: bool
    effect: str | float | Sequence[float]
    sigma: float
    plot: Path | bool
    scheduler: str


class Predict(Fitting, total=False):
    model: Path
    vcov: str
    at: Points
    new: Any
    mean_of: int
    simultaneous: str
    back_transform: bool
    plot: Path | bool


class Diagnose(Fitting, total=False):
    baseline: str
    rows: bool
    top: int
    id: str
    order: str
    plot: Path | bool


class Select(Fitting, total=False):
    method: str
    criterion: str
    alpha_in: float
    alpha_out: float
    keep: Names
    max_size: int
    top: int
    cv: int
    seed: int
    save: Path
    plot: Path | bool
    scheduler: str


class Corr(Reading, total=False):
    x: Names
    exclude: Names
    rho: float
    level: float
    precision: str


class Smooth(Reading, total=False):
    y: str
    x: str
    method: str
    span: float
    degree: int
    kernel: str
    bandwidth: float | str
    at: Points
    plot: Path | bool


class Power(TypedDict, total=False):
    r2: Required[float]
    tested: Required[int]
    predictors: Required[int]
    n: int
    power: float
    level: float
