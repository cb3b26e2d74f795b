"""Older saved models, as the content of the present format."""

import numpy as np

from regcli.core.algebra.arrays import Matrix
from regcli.data.values.conforming import UNKNOWN_UNIT
from regcli.estimators.saved.document import Json


def up_to_date(content: Json) -> Json:
    steps = (_from_version_1, _from_version_2, _from_version_3, _from_version_4, _from_version_5)
    for step in steps[int(content["version"]) - 1 :]:
        content = step(content)
    return content


def _from_version_5(content: Json) -> Json:
    """It had no generalized linear models."""
    return {**content, "glm": None}


def _from_version_4(content: Json) -> Json:
    """It had no absorbed effects, no instruments, and at most one column of clusters."""
    return {**content, "clusters": [content["clusters"]] if content["clusters"] else [], "panel": None}


def _from_version_3(content: Json) -> Json:
    """It learned only summaries and polynomials, from every fitted row, and none for the weights."""
    nothing: Json = {"summaries": {}, "polynomials": {}, "quantiles": {}, "levels": {}}
    summaries = {key: [*values, content["n"]] for key, values in content["summaries"].items()}
    learned = {**nothing, "summaries": summaries, "polynomials": content["polynomials"]}
    return {**content, "learned": learned, "learned_for_weights": nothing}


def _from_version_2(content: Json) -> Json:
    """Its levels were always sorted, and none was NA or had a code."""
    added = {"na_is_level": False, "codes": {}, "order": []}
    return {**content, "columns": {name: entry | added for name, entry in content["columns"].items()}}


def _from_version_1(content: Json) -> Json:
    """It recorded no units, no range of the response, no count of clusters and no rows of leverage 1."""
    sandwich, clustered = content["sandwich"], content["vcov"].startswith("cluster:")
    columns = {
        name: {**entry, "verbatim": False, "unit": UNKNOWN_UNIT} for name, entry in content["columns"].items()
    }
    return {
        **content,
        "columns": columns,
        "response_range": None,
        "clusters": sandwich["df"] + 1 if sandwich and clustered else None,
        "sandwich": sandwich and {**sandwich, "lone": [] if clustered else _lone_rows(content)},
    }


def _lone_rows(content: Json) -> Matrix:
    """A row of leverage 1 adds nothing to the meat, and no other row shares its direction."""
    rank = content["rank"]
    unweighted = not (content["weights"] or content["generalized"])
    if unweighted and content["reach"] < 1 - 1e-9:  # which is then the largest leverage
        return np.zeros((0, rank))
    root = np.array(content["sandwich"]["root"], dtype=float).reshape(-1, rank)
    _, spreads, directions = np.linalg.svd(root)
    return directions[np.count_nonzero(spreads > 1e-9 * spreads[0]) :]
