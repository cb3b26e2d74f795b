"""Saved models: versioned JSON with the factor and the formula's state. See docs/saved-models.md."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from regcli.core.arrays import Array, is_long, triangle
from regcli.core.fit import Sandwich
from regcli.data.columns import Column, folded
from regcli.data.streams import guarded
from regcli.errors import DataError, RegcliError, nearest, printable, quoted
from regcli.formula.design import CONSTANT, Design, key_of
from regcli.formula.expressions import State, Summary, checked, needs
from regcli.formula.syntax import parse
from regcli.formula.terms import Expander, request_of, sides
from regcli.formula.variables import numeric
from regcli.model import migration, profiling
from regcli.model.gathering import Factor, Plan
from regcli.model.learning import lessons
from regcli.model.model import Model, Profile, solve
from regcli.model.sandwich import sandwich_of
from regcli.notes import Note
from regcli.version import __version__

FORMAT, VERSION = "regcli-model", 2
_PURE_ERROR_CELLS = 200_000
_LARGEST_FILE = 2**30
_DURATION = "(duration)"  # as a unit


@dataclass(frozen=True)
class SavedColumns:
    """The schema of a saved model: the columns that it uses."""

    columns: Mapping[str, Column]

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def find(self, name: str) -> str | None:
        return (
            name
            if name in self.columns
            else next((n for n in self.columns if folded(n) == folded(name)), None)
        )

    def resolve(self, name: str) -> str:
        if (found := self.find(name)) is None:
            raise DataError(
                f"The saved model has no column {quoted(name)}.\n{nearest(name, self.columns, 'columns')}"
            )
        return found

    def column(self, name: str) -> Column:
        return self.columns[name]


def document(model: Model) -> dict[str, Any]:
    formula, state, fit = model.formula, model.design.state, model.fit
    profile = profiling.profile(model)
    pure = None if model.generalized or model.shrinkage else profiling.pure_error(model, _PURE_ERROR_CELLS)
    used = request_of([formula]) | needs(model.weights) if model.weights else request_of([formula])
    own = {frozenset(term) for term in Plan([formula]).terms}
    keys = [key for key in model.factor.keys if key == CONSTANT or frozenset(name for name, _ in key) in own]
    content = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"regcli {__version__}",
        "formula": formula.text(flagless=False),
        "variables": [variable.key for variable in formula.predictors],
        "columns": {name: _column_entry(model.schema.column(name)) for name in used.names},
        "factors": [variable.name for variable in formula.predictors if variable.forced],
        "weights": str(model.weights) if model.weights else None,
        "baseline": model.baseline_asked,
        "vcov": model.vcov,
        "generalized": dict(model.generalized),
        "shrinkage": dict(model.shrinkage),
        "precision": "exact" if model.exact else "double",
        "digits": model.digits,
        "n": fit.n,
        "n_dropped": model.n_dropped,
        "rank": fit.rank,
        "log_weights": model.factor.log_weights,
        "summaries": {
            key: _written(np.array([s.mean, s.sd, s.low, s.high])) for key, s in state.summaries.items()
        },
        "polynomials": {key: _written(weights) for key, weights in state.polynomials.items()},
        "keys": keys,
        "factor": _written(_own_triangle(model.factor, keys)),
        "sandwich": _sandwich_entry(fit.sandwich) if fit.sandwich else None,
        "clusters": model.clusters,
        "reach": profile.reach,
        "ranges": profile.columns,
        "response_range": profile.response,
        "pure_error": [float(pure.length), pure.df] if pure else None,
        "notes": [asdict(note) for note in model.notes],
    }
    return content | {"sha256": _checksum(json.dumps(content))}


def written(model: Model, reading_notes: Sequence[Note]) -> bytes:
    """The file's content. A doubt about the data's values goes with the model."""
    doubts = [note for note in reading_notes if note.code == "possible_missing_code"]
    content = document(replace(model, notes=(*doubts, *model.notes)))
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    return f"{{\n{lines}\n}}\n".encode()


def _column_entry(column: Column) -> dict[str, Any]:
    entry = {"kind": column.kind, "logical": list(column.spellings), "verbatim": column.verbatim}
    return entry | {"unit": _DURATION if column.duration else column.affix}


def _sandwich_entry(sandwich: Sandwich) -> dict[str, Any]:
    return {"root": _written(sandwich.root), "df": sandwich.df, "lone": _written(sandwich.lone)}


def _own_triangle(factor: Factor, keys: list[Any]) -> Array:
    return factor.root if len(keys) == len(factor.keys) else triangle(factor.columns(keys))


def _written(values: Array) -> Any:
    """Long numbers as decimal strings, which JSON readers leave alone."""
    return np.vectorize(str, otypes=[object])(values).tolist() if is_long(values) else values.tolist()


def _checksum(text: str) -> str:
    """Of the values, so that reformatting the file is no damage."""
    content = json.loads(
        text, parse_int=lambda digits: float(digits) + 0.0, parse_float=lambda digits: float(digits) + 0.0
    )
    content.pop("sha256", None)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def load(path: str) -> Model:
    name = printable(path)
    foreign = DataError(
        f"{name} is not a saved regcli model.\nMake one with: regcli fit DATA -y COLUMN --save FILE"
    )
    damaged = DataError(
        f"{name} is a damaged model: it was cut off or edited after it was saved.\nFit and save it again."
    )
    with guarded(name), open(path, "rb") as file:
        data = file.read(4096)
        if not data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
            raise foreign
        data += file.read(_LARGEST_FILE)
    try:
        text = data.decode("utf-8-sig")
        content = json.loads(text)
    except (ValueError, RecursionError):
        raise damaged if FORMAT.encode() in data[:4096] else foreign from None
    if content.get("format") != FORMAT:
        raise foreign
    version = content.get("version")
    if isinstance(version, int) and version > VERSION:
        raise DataError(
            f"{name} has format version {version}, from a newer regcli; "
            f"this one reads up to version {VERSION}.\n"
            "Upgrade regcli, or fit and save the model again."
        )
    try:
        if version not in (1, VERSION) or content["sha256"] != _checksum(text):
            raise ValueError
        return _model(migration.from_version_1(content) if version == 1 else content)
    except (RegcliError, ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError):
        raise damaged from None


def _column(name: str, entry: Mapping[str, Any]) -> Column:
    spellings, verbatim = tuple(entry["logical"]), bool(entry["verbatim"])
    column = Column(name, 0, entry["kind"], spellings=spellings, verbatim=verbatim)
    return (
        replace(column, duration=True)
        if entry["unit"] == _DURATION
        else replace(column, affix=str(entry["unit"]))
    )


def _model(content: Mapping[str, Any]) -> Model:
    described = content["generalized"]
    settings = [described.get("rho", 0), described.get("variance") or 1, *content["shrinkage"].values()]
    if not (
        np.isfinite(np.array(settings, dtype=float)).all() and set(content["shrinkage"]) <= {"ridge", "pcr"}
    ):
        raise ValueError
    if content["baseline"] not in (None, "mean", "zero") or set(content["ranges"]) - set(content["columns"]):
        raise ValueError

    def numbers(values: Any, dimensions: int) -> Array:
        if content["precision"] == "exact":
            from regcli.core import long

            array = long.array(values)
        else:
            array = np.array(values, dtype=float)
        if array.ndim != dimensions or not np.isfinite(array.astype(float)).all():
            raise ValueError
        return array

    schema = SavedColumns({name: _column(name, entry) for name, entry in content["columns"].items()})
    left, right = sides(content["formula"], limited=False)
    expander = Expander(schema, content["factors"], list)
    for key in content["variables"]:  # their order names the interactions
        expander.expand(parse(key))
    formula = expander.formula(numeric(left or right, schema), [right])
    state = State(
        {key: Summary(*numbers(values, 1)) for key, values in content["summaries"].items()},
        {key: numbers(values, 2) for key, values in content["polynomials"].items()},
    )
    keys = [tuple((str(name), str(part)) for name, part in key) for key in content["keys"]]
    factor = Factor(keys, numbers(content["factor"], 2), int(content["n"]), float(content["log_weights"]))
    design = Design(formula, state, factor.levels(formula.predictors))
    fit = solve(design, factor)
    learned = all(lesson.known(state) for round_ in lessons(formula.variables) for lesson in round_)
    whole = factor.root.shape[1] == len(keys) and key_of(formula.response) in keys
    if not (learned and whole and fit.rank == content["rank"] <= fit.n):
        raise ValueError
    ranges = {
        name: (float(low), float(mean), float(high)) for name, (low, mean, high) in content["ranges"].items()
    }
    pure, ends = content["pure_error"], content["response_range"]
    profile = Profile(
        float(content["reach"]),
        ranges,
        (float(pure[0]), int(pure[1])) if pure else None,
        (float(ends[0]), float(ends[1])) if ends else None,
    )
    model = Model(
        design,
        factor,
        fit,
        schema,
        content["baseline"],
        str(content["vcov"]),
        checked(parse(content["weights"]), schema) if content["weights"] else None,
        dict(content["generalized"]),
        {str(method): float(value) for method, value in content["shrinkage"].items()},
        int(content["digits"]),
        int(content["n_dropped"]),
        tuple(Note(**note) for note in content["notes"]),
        profile=profile,
        clusters=None if content["clusters"] is None else int(content["clusters"]),
    )
    if sandwich := content["sandwich"]:
        root, lone = (np.array(sandwich[key], dtype=float).reshape(-1, fit.rank) for key in ("root", "lone"))
        model = replace(model, fit=replace(fit, sandwich=sandwich_of(model, root, int(sandwich["df"]), lone)))
    return model
