"""The groups of --by. With several columns, a group's label holds a level of each."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import replace

from regcli.data.block import Block
from regcli.data.source import Source
from regcli.data.values.levels import in_order
from regcli.report.types import group_heading

Group = str | None  # None stands for all rows, when there is no --by
GROUP = "\0group"  # among a block's labels, each row's group


def with_groups(block: Block, by: Sequence[str]) -> Block:
    """A row that lacks one of the columns is in no group."""
    if not by:
        return block
    groups = block.labels[by[0]]
    if len(by) > 1:
        groups = groups.compact().relabelled(lambda level: json.dumps([level]))
    for name in by[1:]:
        groups = groups.crossed(
            block.labels[name], lambda start, level: f"{start[:-1]}, {json.dumps(level)}]"
        )
    return replace(block, labels={**block.labels, GROUP: groups})


def groups_in(block: Block) -> Sequence[Group]:
    """Those that have a row here."""
    return block.labels[GROUP].compact().levels if GROUP in block.labels else [None]


def levels_of(group: str, by: Sequence[str]) -> tuple[str, ...]:
    """The group's level in each column."""
    return (group,) if len(by) == 1 else tuple(json.loads(group))


def shown(group: str, by: Sequence[str]) -> str:
    return "/".join(levels_of(group, by))


def heading(group: str, by: Sequence[str]) -> str:
    return group_heading(by, levels_of(group, by))


def sorted_groups(groups: Iterable[Group], by: Sequence[str], source: Source) -> list[str]:
    """By the first column's levels, then by the second's."""
    labels = [group for group in groups if group is not None]
    if len(by) == 1:
        return in_order(labels, source.column(by[0]).order)
    cells = {group: levels_of(group, by) for group in labels}
    orders = [
        in_order({cell[j] for cell in cells.values()}, source.column(by[j]).order) for j in range(len(by))
    ]
    places = [{level: place for place, level in enumerate(order)} for order in orders]
    return sorted(labels, key=lambda group: [place[level] for place, level in zip(places, cells[group])])
