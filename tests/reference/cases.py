"""The cases that R froze, and the comparison of a report with one."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
NOT_JSON = ("prints", "draws")  # words of the terminal's report, and layers of its plots
RELATIVE = 1e-9
NEGLIGIBLE = 1e-12  # beside the largest value of a column


@dataclass(frozen=True)
class Case:
    command: str
    expected: dict
    options: dict
    data: str | None = None
    tolerance: dict = field(default_factory=dict)

    @property
    def name(self):
        options = (f"{name}={value}" for name, value in self.options.items())
        return " ".join([self.command, *filter(None, [self.data]), *options])

    @property
    def parts(self):
        """The expected sections of each group, or of the whole under the name None."""
        return self.expected.get("groups", {None: self.expected})


CASES = [
    Case(path.stem, **entry | {"options": entry["options"] or {}})
    for path in sorted((HERE / "frozen").glob("*.json"))
    for entry in json.loads(path.read_text(encoding="utf-8"))
]


def long_table(n=104_000):
    """The same whole numbers as long_table() in R/data.R."""
    i = np.arange(1, n + 1, dtype=np.int64)

    def draw(stream, size):
        prime = 67108859
        state = (i * 7919 + stream * 104729) % prime
        for _ in range(3):
            state = (state * state + i) % prime
        return state % size

    d = pd.DataFrame({"i": i, "a": draw(1, 100_000), "b": draw(2, 200), "w": 1 + draw(3, 4)})
    d["o"] = draw(4, 300)
    d["g"] = np.array(["p", "q", "r"])[draw(5, 3)]
    d["site"] = 1 + draw(6, 130)
    d["t"] = draw(7, 1_000_000)
    d["k"] = draw(8, 6)
    d["batch"] = draw(13, 21)
    noise = draw(9, 1000) + draw(10, 1000) + draw(11, 1000) + draw(12, 30) ** 2 // 8
    d["y"] = 2000 + d.a // 400 - d.b + 40 * (d.g == "q") + d.o + noise
    d["b"] = d.b.astype("Int64").mask(i % 997 == 0)
    return d


def leaves(value):
    if isinstance(value, dict):
        value = list(value.values())
    return [leaf for item in value for leaf in leaves(item)] if isinstance(value, list) else [value]


def is_number(value):
    return isinstance(value, int | float) and not isinstance(value, bool)


def matches(got, want, relative, absolute):
    if isinstance(want, list):
        return (
            isinstance(got, list)
            and len(got) == len(want)
            and all(matches(one, other, relative, absolute) for one, other in zip(got, want))
        )
    if is_number(want):
        return is_number(got) and math.isclose(got, want, rel_tol=relative, abs_tol=absolute)
    return got == want and type(got) is type(want)


def noise(key, values):
    """What R leaves where the true value is 0. A p-value is held to its own digits, down to underflow."""
    size = max(map(abs, filter(is_number, leaves(values))), default=0)
    return 1e-300 if key == "p_value" else NEGLIGIBLE * (size if size > NEGLIGIBLE else 1)


def section_differences(name, got, want, tolerance):
    """R writes a table by columns, and regcli by rows."""
    if "one_of" in want:
        return min((section_differences(name, got, one, tolerance) for one in want["one_of"]), key=len)
    found = []
    for key, values in want.items():
        own = [row[key] for row in got] if isinstance(got, list) else got[key]
        relative = tolerance.get(f"{name}.{key}", tolerance.get(name, RELATIVE))
        if not matches(own, values, relative, noise(key, values)):
            found.append(f"{name}.{key}: regcli has {own}, and R has {values}")
    return found


def differences(report, case):
    parts = {None: report}
    if "groups" in case.expected:
        parts = {group["group"][case.options["by"]]: group for group in report["groups"]}
        if len(parts) != case.expected["group_count"]:
            return [f"regcli has {len(parts)} groups, and R has {case.expected['group_count']}"]
    return [
        difference if group is None else f"group {group}, {difference}"
        for group, sections in case.parts.items()
        for name, want in sections.items()
        if name not in NOT_JSON
        for difference in section_differences(name, parts[group][name], want, case.tolerance)
    ]
