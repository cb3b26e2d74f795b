"""Older saved models, as the content of the present format."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from regcli.core.arrays import Matrix
from regcli.data.conforming import UNKNOWN_UNIT


def from_version_1(content: Mapping[str, Any]) -> dict[str, Any]:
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


def _lone_rows(content: Mapping[str, Any]) -> Matrix:
    """A row of leverage 1 adds nothing to the meat, and no other row shares its direction."""
    rank = content["rank"]
    unweighted = not (content["weights"] or content["generalized"])
    if unweighted and content["reach"] < 1 - 1e-9:  # then the reach is the largest leverage
        return np.zeros((0, rank))
    root = np.array(content["sandwich"]["root"], dtype=float).reshape(-1, rank)
    _, spreads, directions = np.linalg.svd(root)
    return directions[np.count_nonzero(spreads > 1e-9 * spreads[0]) :]
