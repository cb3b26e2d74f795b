"""LaTeX tables for the booktabs package."""

import re
from collections.abc import Iterator, Sequence

from regcli.errors import printable
from regcli.report import cells
from regcli.report.cells import Shown
from regcli.report.types import Report

_ESCAPES = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "`": r"\textasciigrave{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
    | {"σ": r"$\sigma$", "χ": r"$\chi$", "λ": r"$\lambda$", "ρ": r"$\rho$", "α": r"$\alpha$", "β": r"$\beta$"}
    | {"²": r"\textsuperscript{2}", "−": "$-$", "…": r"\ldots{}", "≤": r"$\leq$", "≥": r"$\geq$", '"': "''"}
)


def escaped(text: str) -> str:
    return printable(text).translate(_ESCAPES).replace("--", "-{}-")


def _number(text: str) -> str:
    """A rounded number in math mode, with any exponent as a power of ten."""
    match = re.fullmatch(r"(<?-?[\d.]+)(?:e([-+]\d+))?", text)
    if not match:
        return escaped(text)
    mantissa, exponent = match.groups()
    if exponent is None:
        return f"${mantissa}$"
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$"


def render(report: Report, digits: int) -> Iterator[str]:
    yield "% Needs \\usepackage{booktabs}\n"
    for group, part in report.parts():
        context = [report.heading(group)] if group is not None else []
        if part.model:
            formula, facts = cells.model_line(part)
            context.append(f"{formula} ({facts})")
        for section in part.without_plots():
            caption = ": ".join([section.title, *context])
            for columns in cells.shown_tables(section, digits):
                yield from _table(caption, columns)
            yield from (f"\n{escaped(remark)}\n" for remark in section.remarks)


def _table(caption: str, columns: Sequence[Shown]) -> Iterator[str]:
    yield "\n\\begin{table}[htbp]\n\\centering\n"
    yield f"\\caption{{{escaped(caption)}}}\n"
    yield f"\\begin{{tabular}}{{{_layout(columns)}}}\n\\toprule\n"
    yield " & ".join(escaped(column.heading) for column in columns) + " \\\\\n\\midrule\n"
    texts = [map(_number if column.numeric else escaped, column.cells) for column in columns]
    for row in zip(*texts):
        yield " & ".join(row) + " \\\\\n"
    yield "\\bottomrule\n\\end{tabular}\n\\end{table}\n"


def _layout(columns: Sequence[Shown]) -> str:
    """The argument of tabular: numbers to the right, text to the left, and long text as paragraphs."""
    wraps = [max(map(len, column.cells)) > 40 for column in columns]
    share = 0.8 / max(wraps.count(True), 2)
    layout = ""
    for column, column_wraps in zip(columns, wraps):
        if column.numeric:
            layout += "r"
        elif column_wraps:
            layout += rf"p{{{share:.2f}\linewidth}}"
        else:
            layout += "l"
    return layout
