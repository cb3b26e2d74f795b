"""Suggestions: complete regcli commands that run on the user's data as printed."""

import os
import re
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from regcli.estimators.estimates import Estimates
from regcli.formula.language.syntax import name_literal, string_literal
from regcli.formula.terms import Formula
from regcli.options.checks import flag
from regcli.options.shared import READING, Job
from regcli.passes.groups import levels_of
from regcli.sample.binding import group_columns


@dataclass(frozen=True)
class Suggester:
    job: Job
    model: Estimates
    own_options: tuple[str, ...]  # of diagnose
    family: str | None = None  # one to suggest, in place of least squares
    response: str = ""  # as that needs it

    def __call__(
        self,
        command: str,
        *options: str,
        formula: str | None = None,
        without_rows: Sequence[int] = (),
    ) -> str:
        """The user's model and rows, but for what is given."""
        spec, words = self.job.spec, ["regcli", command, *self._inputs]
        text, response = formula or self.model.formula.text(), self.model.formula.response.key
        words += ["-f", self.response + text.removeprefix(response) if self.response else text]
        if conditions := [*spec.where, *self._group]:
            joined = " & ".join(f"({c})" if "|" in c and len(conditions) > 1 else c for c in conditions)
            words += ["--where", joined]
        if rows := [*spec.rows_except, *map(str, without_rows)]:
            words += ["--rows-except", ",".join(rows)]
        # A covariance matrix for just the rows in use cannot go with a row fewer.
        matrix_fits = not (without_rows and (self.model.sample.n_dropped or spec.where or spec.rows_except))
        is_plain = (
            self.family or " | " in (formula or "").partition("~")[2] or "--ar1" in options
        )  # which take no other errors
        errors = {
            "family": spec.family if spec.has_link else self.family,
            "link": spec.link,
            "trials": spec.trials,
            "weights": spec.weights,
            "ar1": None if is_plain else spec.ar1,
            "error_covariance": spec.error_covariance if matrix_fits and not is_plain else None,
        }
        words += [word for name, value in errors.items() if value is not None for word in (flag(name), value)]
        if command == "diagnose":
            words += self.own_options
        return _joined([*words, *options])

    @property
    def _inputs(self) -> list[str]:
        """The files, and the options for reading them."""
        paths = [item if isinstance(item, str) else "DATA" for item in self.job.data]
        words = [os.path.join(".", path) if path.startswith("-") and path != "-" else path for path in paths]
        for option in READING:
            value = getattr(self.job.reading, option.name)
            if isinstance(value, bool):
                words.append(flag(option.name if value else f"no_{option.name}"))
            elif value is not None:
                for item in value if option.repeatable else [value]:
                    words += [flag(option.name), str(item)]
        return words

    @property
    def _group(self) -> list[str]:
        """The conditions that pick this model's group."""
        sample = self.model.sample
        if sample.label is None:
            return []
        by = group_columns(self.job.spec, sample.schema)
        levels = zip(by, levels_of(sample.label, by))
        return [f"{name_literal(name)} == {string_literal(level)}" for name, level in levels]


def rewritten(formula: Formula, texts: Mapping[str, str]) -> str:
    """The formula's text, with others in place of some variables' keys."""
    known = {key: replace(variable, key=texts.get(key, key)) for key, variable in formula.known.items()}
    return replace(formula, known=known).text()


def _joined(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    # A control character must not reach the terminal, so the shell is asked to make it.
    parts = re.split("([\x00-\x09\x0b-\x1f\x7f-\x9f])", word)
    made = [
        "\"$(printf '{}')\"".format("".join(f"\\{byte:03o}" for byte in part.encode()))
        for part in parts[1::2]
    ]
    return (
        "".join(
            (shlex.quote(text) if text else "") + control for text, control in zip(parts[::2], [*made, ""])
        )
        or "''"
    )
