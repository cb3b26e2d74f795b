"""LaTeX tables for the booktabs package."""

import re
from collections.abc import Iterator

from regcli.errors import printable
from regcli.report import cells
from regcli.report.types import Plot, Report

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
    match = re.fullmatch(r"(<?-?[\d.]+)(?:e([-+]\d+))?", text)
    if not match:
        return escaped(text)
    return f"${match[1]}$" if match[2] is None else rf"${match[1]} \times 10^{{{int(match[2])}}}$"


def render(report: Report, digits: int) -> Iterator[str]:
    yield "% Needs \\usepackage{booktabs}\n"
    for group, part in report.parts():
        context = [report.heading(group)] if group is not None else []
        context += ["{} ({})".format(*cells.model_line(part))] if part.model else []
        for section in part.sections:
            if isinstance(section, Plot):
                continue
            for columns in cells.shown_tables(section, digits):
                long = [max(map(len, column.cells)) > 40 for column in columns]
                paragraph = rf"p{{{0.8 / max(sum(long), 2):.2f}\linewidth}}"
                layout = "".join(
                    "r" if c.numeric else paragraph if wraps else "l" for c, wraps in zip(columns, long)
                )
                yield "\n\\begin{table}[htbp]\n\\centering\n"
                yield f"\\caption{{{escaped(': '.join([section.title, *context]))}}}\n"
                yield f"\\begin{{tabular}}{{{layout}}}\n\\toprule\n"
                yield " & ".join(escaped(column.heading) for column in columns) + " \\\\\n\\midrule\n"
                for row in zip(
                    *(map(_number if column.numeric else escaped, column.cells) for column in columns)
                ):
                    yield " & ".join(row) + " \\\\\n"
                yield "\\bottomrule\n\\end{tabular}\n\\end{table}\n"
            yield from (f"\n{escaped(remark)}\n" for remark in section.remarks)
