"""What a model came from, so that further commands can be run on the same one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from regcli.api import calling, snapshots
from regcli.api.snapshots import FileAsItWas
from regcli.commands.declaration import Invocation, command_named
from regcli.errors import UsageError
from regcli.files import Copy
from regcli.formula.language.syntax import name_literal
from regcli.options.declaration import options_of
from regcli.options.shared import READING, SHARED, Runtime, Spec

_INHERITED = {"level", *(option.name for option in (*options_of(Spec), *READING, *options_of(Runtime)))}
_BESIDE_A_SAVED_MODEL = ("level", "threads")
_FOR_NEW_CELLS = ("na", "decimal", "date_order")


@dataclass(eq=False, repr=False)
class Origin:
    tables: tuple[object, ...]  # frames and files, as they were; none for a model that was loaded
    options: Mapping[str, object]
    saved: Copy | None = None  # made when it is first needed

    @staticmethod
    def of(tables: tuple[object, ...], arguments: Mapping[str, object]) -> "Origin":
        """To be taken before the fit."""
        options = {name: value for name, value in arguments.items() if name in _INHERITED}
        if isinstance(matrix := options.get("error_covariance"), str):  # which is read only from a path
            options["error_covariance"] = replace(snapshots.file_as_it_is(matrix), copy=None)
        if isinstance(by := options.get("by"), list):
            options["by"] = tuple(by)
        return Origin(tuple(snapshots.file_as_it_is(t) if isinstance(t, str) else t for t in tables), options)

    @property
    def files(self) -> list[FileAsItWas]:
        return [item for item in (*self.tables, *self.options.values()) if isinstance(item, FileAsItWas)]

    @property
    def has_rows(self) -> bool:
        return bool(self.tables) and all(file.is_at_hand for file in self.files)

    def as_saved(self) -> Copy:
        if "by" in self.options:
            raise UsageError("With by=, there is a model for each group, and a file holds one. Use where=.")
        if self.saved is None:
            self.saved = Copy("the model", calling.saved_content(self._on_rows("fit", {})))
        return self.saved

    def invocation(
        self, name: str, arguments: Mapping[str, object], answers_only: bool = False
    ) -> Invocation:
        """Of a command on this model: on its rows where they are at hand, and else as --model has it."""
        command, given = command_named(name), {key: v for key, v in arguments.items() if v is not None}
        settled = SHARED["model"].rules_out
        for key in (key for key in given if settled and key in settled.names):
            raise UsageError(f"{key} cannot be changed: the model has been fitted. Pass it to fit().")
        takes = {option.name for option in command.keywords}
        if "model" in takes and self._needs_no_rows(takes, given):
            kept = (*_BESIDE_A_SAVED_MODEL, *(_FOR_NEW_CELLS if name == "predict" else ()))
            inherited = {key: value for key, value in self.options.items() if key in kept}
            return calling.invocation_of(
                name, None, {**inherited, **given, "model": self.as_saved()}, answers_only
            )
        return self._on_rows(name, given, answers_only)

    def _needs_no_rows(self, takes: set[str], given: Mapping[str, object]) -> bool:
        if "by" in self.options:
            return False
        if "new" in takes and not ("new" in given or "at" in given):
            return False
        # New rows are predicted again and again, which should not cost a fit each time.
        only_new_rows = "new" in takes and not given.get("plot")
        return only_new_rows or not self.has_rows or bool(self._estimator_options - takes)

    @property
    def _estimator_options(self) -> set[str]:
        """Those that no command may leave out, since it would then be about another model."""
        return {name for name in self.options if SHARED[name].by_estimator} - {"vcov", "baseline"}

    def _on_rows(self, name: str, given: Mapping[str, object], answers_only: bool = False) -> Invocation:
        if not self.tables:
            raise UsageError("A saved model has no rows of its own. Fit it to the data for this.")
        takes = {option.name for option in command_named(name).keywords}
        for key in sorted(self._estimator_options - takes):
            raise UsageError(f"{name} does not apply to a model that was fitted with {key}=.")
        options = {key: _now(value) for key, value in self.options.items() if key in takes}
        kind, _, column = str(self.options.get("vcov")).partition(":")
        if "vcov" not in takes and kind.lower() == "cluster":  # which cost the fit the rows that have none
            where = self.options.get("where")
            options["where"] = (
                *(where if isinstance(where, tuple) else ()),
                f"!is.na({name_literal(column)})",
            )
        return calling.invocation_of(name, list(map(_now, self.tables)), {**options, **given}, answers_only)

    def to_travel(self) -> "Origin":
        """For a pickle, which may be opened where a large file is not."""
        if "by" not in self.options and self.has_rows and any(file.copy is None for file in self.files):
            return replace(self, saved=self.as_saved())
        return self


def _now(item: object) -> object:
    return item.data() if isinstance(item, FileAsItWas) else item
