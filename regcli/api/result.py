"""What the API's functions return."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from regcli.report.types import Report


class Result:
    """A report, with each section of the command's JSON as an attribute.

    Tables and matrices are pandas frames, and records such as `summary` are Series. With `by`, every
    section is one frame whose first column holds the group.
    """

    def __init__(self, report: "Report") -> None:
        self._report = report

    @property
    def sections(self) -> list[str]:
        """The names of this result's attributes."""
        names = self._report.section_names()
        if any(part.model for _, part in self._report.parts()):
            names.append("model")
        return [*names, "notes"]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self.sections:
            known = "" if name.startswith("_") else f" It has: {', '.join(self.sections)}."
            raise AttributeError(f"This result has no section {name!r}.{known}")
        from regcli.report.frames import frame

        return frame(self._report, name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.sections]

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        import json

        from regcli.report.json import render

        return json.loads("".join(render(self._report)))

    def __repr__(self) -> str:
        from regcli.report.terminal import lines

        return "\n".join(text for text, _ in lines(self._report.abridged(), digits=4, width=80))

    def _repr_html_(self) -> str:
        from regcli.report.html import fragment

        return "".join(fragment(self._report.abridged(), digits=4))
