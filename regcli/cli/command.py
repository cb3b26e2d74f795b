"""A subcommand: its help, and the way from its options to a report."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import click

_GROUP_ORDER = ("Model", "Options", "Errors", "Rows", "Input", "Output", "Running")
_REPEATED = "regcli.repeated"


def _takes_one_value(option: click.Parameter) -> bool:
    if not isinstance(option, click.Option) or option.multiple:
        return False
    return not option.is_flag or bool(option.secondary_opts)


class Command(click.Command):
    def __init__(
        self, name: str, help: str, params: Sequence[click.Parameter], examples: Sequence[str]
    ) -> None:
        super().__init__(name, help=help, params=list(params), callback=self._run)
        self.examples = examples

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # click keeps the last value of an option that is given twice, and says nothing.
        *_, given = self.make_parser(ctx).parse_args(list(args))
        ctx.meta[_REPEATED] = [
            "/".join([option.opts[-1], *option.secondary_opts])
            for option, count in Counter(given).items()
            if count > 1 and _takes_one_value(option)
        ]
        return super().parse_args(ctx, args)

    def _run(self, **options: Any) -> None:
        from regcli.cli.running import execute

        execute(str(self.name), options, click.get_current_context().meta[_REPEATED])

    def option_groups(self, context: click.Context) -> dict[str, list[tuple[str, str]]]:
        groups: dict[str, list[tuple[str, str]]] = {name: [] for name in _GROUP_ORDER}
        for parameter in self.get_params(context):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(context)):
                groups[getattr(parameter, "group", "Running")].append((record[0], str(parameter.help)))
        return {name: records for name, records in groups.items() if records}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for example in self.examples:
                formatter.write(f"  {example}\n")
        for name, records in self.option_groups(ctx).items():
            with formatter.section(name):
                formatter.write_dl([(names.ljust(23), text) for names, text in records], col_max=23)
