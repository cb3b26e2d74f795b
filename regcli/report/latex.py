"""LaTeX tables that fit the page of a standard class, and need no package but booktabs."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence

from regcli.errors import printable
from regcli.report import cells, paper
from regcli.report.cells import Shown
from regcli.report.paper import Part
from regcli.report.types import Plot, Report, Table

_PAGE_WIDTH, _PAGE_LINES = 32.5, 28  # the least of article's, at 10 to 12 points, with room for a caption
_SIZES = dict(zip(paper.SIZES, ("", "\\small", "\\footnotesize", "\\scriptsize")))
_FLOATS_AT_ONCE = 12  # LaTeX can hold only so many back
_PIECE = re.compile(r".{1,9}?[:_./+,](?=...)|.{1,8}")  # of a long word
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau"
)
_ESCAPES = (
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"$\sim$", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "`": r"\textasciigrave{}", '"': "''"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
    | {chr(0x3B1 + j): f"$\\{name}$" for j, name in enumerate(_GREEK.split()) if name != "-"}
    | {"χ": r"$\chi$", "Δ": r"$\Delta$", "²": r"\textsuperscript{2}", "−": "$-$", "…": r"\ldots{}"}
    | {"≤": r"$\leq$", "≥": r"$\geq$"}
    # The bars of a small histogram.
    | {bar: f"\\rule{{.4em}}{{{(j + 1) / 10}em}}" for j, bar in enumerate("▁▂▃▄▅▆▇█")}
    | {"\u2007": r"\hspace*{.4em}"}
)
_KNOWN_TO_PDFLATEX = "ßøØæÆœŒłŁ€£¥°µ±×÷·§©®³¹½¼¾–—‘’“”¿¡"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
# pdfLaTeX stops at a letter that the document's encodings lack, so there it is shown by its number.
_NUMBER = r"\hspace{0pt}{\tiny U+#2}"
_LETTER = (
    r"\providecommand{\regcliletter}[2]{\ifdefined\Umathchar#1\else"
    rf"\ifnum\pdfstrcmp{{\csname f@encoding\endcsname}}{{OT1}}=0 {_NUMBER}\else"
    rf"\ifcsname u8:\detokenize{{#1}}\endcsname#1\else{_NUMBER}\fi\fi\fi}}" + "\n"
)
_NUMBER_WIDTH = 3.0  # in em


def escaped(text: str, widest: float = 16) -> str:
    """A word of more than so many em may break, since LaTeX would let it run off the page."""

    def word(text: str) -> str:
        pieces = _PIECE.findall(text) if paper.width_of(text) > widest else [text]
        return r"\hspace{0pt}".join("".join(map(_sign, piece)) for piece in pieces)

    return re.sub(r"-(?=-)", "-{}", " ".join(map(word, printable(text).split(" "))))


def _sign(sign: str) -> str:
    if _is_known(sign):
        return _ESCAPES.get(sign, sign)
    return rf"\regcliletter{{{sign}}}{{{ord(sign):X}}}"


def _is_known(sign: str) -> bool:
    """Whether every LaTeX can set it."""
    if sign in _ESCAPES or sign.isascii() or sign in _KNOWN_TO_PDFLATEX:
        return True
    parts = unicodedata.normalize("NFD", sign)
    return sign < "\u0180" and len(parts) == 2 and parts[0].isascii() and parts[1] in _ACCENTS


def _numbers(texts: Sequence[str], after: Sequence[str]) -> list[str]:
    """In math mode. One that has less after its point than the others is padded to line the points up."""
    longest = max(after, key=paper.width_of)

    def padded(text: str, tail: str) -> str:
        if re.sub(r"\d", "0", tail) == re.sub(r"\d", "0", longest):
            return f"${_math(text)}$"
        return (
            rf"${_math(text.removesuffix(tail))}$\rlap{{${_math(tail)}{{}}$}}\hphantom{{${_math(longest)}$}}"
        )

    return [padded(text, tail) if text else "" for text, tail in zip(texts, after)]


def _math(text: str) -> str:
    text = re.sub(r"e([-+]\d+)", lambda match: rf"{{\times}}10^{{{int(match[1])}}}", text)
    return re.sub(r"\*+", lambda match: f"{{}}^{{{match[0]}}}", text).replace("<", "{<}")


def render(report: Report, digits: int) -> Iterator[str]:
    yield "% Needs \\usepackage{booktabs}\n"
    for text in _pieces(report, digits):
        yield _LETTER + text if "\\regcliletter" in text else text


def _pieces(report: Report, digits: int) -> Iterator[str]:
    count = 0
    for group, part in report.parts():
        context = [report.heading(group)] if group is not None else []
        formula, facts = cells.model_line(part)
        model = [f"{formula if len(formula) < 300 else formula[:300] + '…'} ({facts})"] if part.model else []
        for section in (section for section in part.for_people() if not isinstance(section, Plot)):
            caption, model = (
                ": ".join([section.title, *context, *model]),
                [],
            )  # only the first names the model
            rules = section.rules if isinstance(section, Table) else ()
            bodies = [
                body
                for columns in cells.shown_tables(section, digits)
                for fitted in paper.fitted(columns, _PAGE_WIDTH)
                for body in _pages(fitted, rules)
            ]
            # A few remarks belong under their table, wherever that floats to.
            below = bool(bodies) and sum(map(len, section.remarks)) < 500
            for number, body in enumerate(bodies, 1):
                remarks = section.remarks if below and number == len(bodies) else ()
                yield _float(caption if number == 1 else f"{section.title}, continued", body, remarks)
                if (count := count + 1) % _FLOATS_AT_ONCE == 0:
                    yield "\\clearpage\n"
            yield from (
                f"\n{{\\raggedright {escaped(remark)}\\par}}\n" for remark in section.remarks if not below
            )


def _float(caption: str, body: str, remarks: Sequence[str]) -> str:
    notes = "".join(f"{escaped(remark)}\\par\n" for remark in remarks)
    below = f"\\par\\smallskip\\footnotesize\n{notes}" if notes else ""
    heading = f"\\caption{{{escaped(caption)}}}"
    return f"\n\\begin{{table}}[htbp]\n\\centering\n{heading}\n\\smallskip\n{body}{below}\\end{{table}}\n"


def _pages(part: Part, rules: Sequence[int]) -> Iterator[str]:
    """A tabular for each page's worth of rows."""
    columns, widths = part.columns, part.widths
    layout = "".join("r" if column.numeric else "l" for column in columns)
    opening = (
        f"{_SIZES[part.size]}\\setlength{{\\tabcolsep}}{{{paper.GAP / 2}em}}\n"
        f"\\begin{{tabular}}{{{layout}}}\n\\toprule\n"
        f"{' & '.join(map(_heading, columns, widths))} \\\\\n\\midrule\n"
    )
    texts = [
        _numbers(c.cells, part.tails(c)) if c.numeric else _texts(part, c, width)
        for c, width in zip(columns, widths)
    ]
    rows, lines = list[str](), 0
    for place, row in enumerate(zip(*texts)):
        height = max(
            _height(c.cells[place], width)
            for c, width in zip(columns, widths)
            if not c.numeric or c is columns[0]
        )
        # A row with no name goes on from the one above.
        if rows and columns[0].cells[place] and (lines + height) * part.size > _PAGE_LINES:
            yield f"{opening}{''.join(rows)}\\bottomrule\n\\end{{tabular}}\n"
            rows, lines = [], 0
        rows.append("\\midrule\n" * bool(rows and place in rules) + " & ".join(row) + " \\\\\n")
        lines += height
    yield f"{opening}{''.join(rows)}\\bottomrule\n\\end{{tabular}}\n"


def _height(text: str, width: float) -> int:
    needed = (paper.width_of(text) + _NUMBER_WIDTH * sum(not _is_known(sign) for sign in text)) / width
    return 1 if needed <= 1.001 else math.ceil(1.2 * needed)


def _wraps(column: Shown, width: float) -> bool:
    return not column.numeric and any(_height(cell, width) > 1 for cell in column.cells)


def _texts(part: Part, column: Shown, width: float) -> list[str]:
    if not _wraps(column, width):
        return [escaped(cell, math.inf) for cell in column.cells]
    lines = ("b" if part.goes_on_below(place) else "t" for place in range(len(column.cells)))
    return [
        _paragraph(cell, width, line, "\\raggedright") if cell else ""
        for cell, line in zip(column.cells, lines)
    ]


def _paragraph(text: str, width: float, line: str, side: str) -> str:
    """`line` is the one that the rest of the row stands on: t for the first, or b for the last."""
    return f"\\parbox[{line}]{{{width:.1f}em}}{{{side}\\strut {escaped(text, width)}\\strut}}"


def _heading(column: Shown, width: float) -> str:
    text = escaped(column.heading, math.inf)
    if _height(column.heading, width) == 1:
        return text
    return _paragraph(column.heading, width, "b", "\\raggedleft" if column.numeric else "\\raggedright")
