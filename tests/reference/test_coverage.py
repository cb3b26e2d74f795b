"""No numeric field of docs/schema.json goes without an outside value, and no comparison is idle."""

import copy
import json

import pytest
from cases import CASES, NOT_JSON, Case, differences, is_number, leaves
from helpers import ROOT

DEFINITIONS = json.loads((ROOT / "docs" / "schema.json").read_text(encoding="utf-8"))["$defs"]
OTHERS = "*"  # fields that are named after the data's columns, such as dfbetas_x
HELD_BY_NIST = {("model", "digits")}
# The schema allows these because two commands share a table, and only the other one fills them.
NEVER_WRITTEN = {
    ("glh.tests", "partial_r_squared"),
    *(("select.coefficients", name) for name in ("standardized", "ratio", "ratio_lower", "ratio_upper")),
}
OUR_OWN = {
    ("fit.summary", "iterations"),  # R starts elsewhere, and stops sooner
    ("diagnose.findings", "explained_by"),  # the number of another finding
}
UNMODELLED = ("describe", "corr", "smooth", "power")  # they take neither weights nor offsets


def holds_numbers(schema):
    if not isinstance(schema, dict):
        return False
    kinds = set(leaves(schema.get("type", [])))
    inner = [schema.get("items"), *schema.get("anyOf", []), *schema.get("properties", {}).values()]
    return bool(kinds & {"number", "integer"}) or any(map(holds_numbers, inner))


def fields_of(schema):
    if "anyOf" in schema:
        return {name: kind for choice in schema["anyOf"] for name, kind in fields_of(choice).items()}
    record = schema.get("items", schema)
    return record["properties"] | {OTHERS: record.get("additionalProperties")}


def numeric_fields(definitions):
    return {
        (section, name)
        for section, schema in definitions.items()
        for name, kind in fields_of(schema).items()
        if holds_numbers(kind)
    }


def compared_fields(cases):
    """A null in R's answer is compared too, but does not count."""
    found = set()
    for case in cases:
        for name, fields in (item for part in case.parts.values() for item in part.items()):
            section = name if name in DEFINITIONS else f"{case.command}.{name}"
            if name not in NOT_JSON:
                known = fields_of(DEFINITIONS[section])
                numeric = [key for key, values in fields.items() if any(map(is_number, leaves(values)))]
                found |= {(section, key if key in known else OTHERS) for key in numeric if key != "one_of"}
    return found


def uncompared(cases, definitions=DEFINITIONS):
    return numeric_fields(definitions) - compared_fields(cases) - HELD_BY_NIST - NEVER_WRITTEN - OUR_OWN


def modelled(fields):
    return {(section, name) for section, name in fields if not section.startswith(UNMODELLED)}


def test_every_numeric_field_is_compared():
    assert uncompared(CASES) == set()


def test_every_numeric_field_is_compared_under_weights():
    weighted = [case for case in CASES if "weights" in case.options]
    assert modelled(uncompared(weighted)) == {("model", "rho")}  # --ar1 takes no weights


def test_every_numeric_field_is_compared_with_an_offset():
    shifted = [case for case in CASES if "offset(" in str(case.options.get("formula"))]
    assert {section for section, _ in modelled(uncompared(shifted))} == {"diagnose.box_cox"}  # it takes none


@pytest.mark.parametrize("kind", ["integer", ["number", "null"]])
def test_a_new_field_would_be_noticed(kind):
    grown = copy.deepcopy(DEFINITIONS)
    grown["glh.estimates"]["items"]["properties"]["novel"] = {"type": kind}
    grown["fit.summary"]["anyOf"][1]["properties"]["novel"] = {"type": kind}
    grown["fit.novel"] = {"properties": {"values": {"type": "array", "items": {"type": kind}}}}
    new = {("glh.estimates", "novel"), ("fit.summary", "novel"), ("fit.novel", "values")}
    assert uncompared(CASES, grown) - uncompared(CASES) == new


@pytest.mark.parametrize(
    ("rows", "count"),
    [
        ([(2.0, 1e-30), (None, 0.5)], 0),
        ([(2.00000001, 1e-30), (None, 0.5)], 1),
        ([(2.0, 1.0001e-30), (None, 0.5)], 1),
        ([(None, 1e-30), (None, 0.5)], 1),
        ([(2.0, 1e-30), (0.0, 0.5)], 1),
        ([(2.0, 1e-30)], 2),
    ],
)
def test_the_comparison_notices_a_difference(rows, count):
    case = Case("ftest", {"tests": {"f": [2, None], "p_value": [1e-30, 0.5]}}, {})
    assert len(differences({"tests": [{"f": f, "p_value": p} for f, p in rows]}, case)) == count
