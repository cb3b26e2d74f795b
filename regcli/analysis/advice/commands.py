"""Suggestions: complete regcli commands that run on the user's data as printed."""

import os
import re
import shlex
import subprocess
from dataclasses import dataclass, fields

from regcli.formula.syntax import name_literal, string_literal
from regcli.model.model import Model
from regcli.settings import Job, flag


@dataclass(frozen=True)
class Suggester:
    job: Job
    model: Model
    own_options: tuple[str, ...]  # of diagnose

    def __call__(
        self, command: str, *options: str, formula: str | None = None, where: str | None = None
    ) -> str:
        """The user's model and rows, but for what is given."""
        job, spec, model = self.job, self.job.spec, self.model
        paths = [os.fspath(item) if isinstance(item, str | os.PathLike) else "DATA" for item in job.data]
        words = [
            "regcli",
            command,
            *(os.path.join(".", p) if p.startswith("-") and p != "-" else p for p in paths),
        ]
        for field in fields(job.reading):
            value = getattr(job.reading, field.name)
            if isinstance(value, bool):
                words.append("--header" if value else "--no-header")
            elif value is not None:
                words += [
                    w
                    for item in (value if isinstance(value, tuple) else [value])
                    for w in (flag(field.name), str(item))
                ]
        group = (
            spec.by and f"{name_literal(model.schema.resolve(spec.by))} == {string_literal(str(model.group))}"
        )
        conditions = [condition for condition in (*spec.where, group, where) if condition]
        words += ["-f", formula or model.formula.text()]
        if conditions:
            words += [
                "--where",
                " & ".join(f"({c})" if "|" in c and len(conditions) > 1 else c for c in conditions),
            ]
        for name in ("weights", "ar1", "error_covariance"):
            if (value := getattr(spec, name)) is not None and not (
                where and name == "error_covariance" and self._lost_rows
            ):
                words += [flag(name), value]
        return _joined([*words, *(self.own_options if command == "diagnose" else ()), *options])

    @property
    def _lost_rows(self) -> bool:
        """Then the covariance matrix may fit the rows in use only, and none can be taken away."""
        return bool(self.model.n_dropped or self.job.spec.where)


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
        "".join(shlex.quote(text) * bool(text) + control for text, control in zip(parts[::2], [*made, ""]))
        or "''"
    )
