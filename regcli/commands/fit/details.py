"""What each kind of Estimates adds to the coefficients."""

from functools import cache
from importlib import import_module
from typing import Protocol

from regcli.estimators.estimates import Estimates
from regcli.options.shared import Job
from regcli.report.types import Section
from regcli.sample.sample import Sample

# By the name of the class, so that none is imported before it is needed. Any other kind adds nothing.
MODULES = {
    "LeastSquaresFit": "regcli.commands.fit.least_squares",
    "GlmFit": "regcli.commands.fit.glm",
    "PanelFit": "regcli.commands.fit.panel",
    "ShrunkenFit": "regcli.commands.fit.shrinkage",
}


class Adds(Protocol):
    """Such a module."""

    def details_of(self, fit: Estimates, job: Job, sample: Sample | None) -> tuple[object, list[str]]:
        """A typed result, with the names of the tests in it that a robust covariance leaves undefined.

        A saved model has no sample.
        """

    def sections_of(self, details: object, job: Job) -> list[Section]: ...


@cache
def module_for(kind: str) -> Adds | None:
    return import_module(MODULES[kind]) if kind in MODULES else None
