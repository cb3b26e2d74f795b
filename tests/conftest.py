import os
from dataclasses import dataclass

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run on every core

import pytest
from hypothesis import HealthCheck, settings

from regcli.cli.main import run

# FUZZ_EXAMPLES=20000 turns the quick, seeded runs into a long random search.
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 0))
settings.register_profile(
    "regcli",
    max_examples=EXAMPLES or 40,
    derandomize=not EXAMPLES,
    deadline=20_000,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("regcli")


@dataclass
class Done:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COLUMNS", raising=False)

    def invoke(*arguments):
        code = run(list(map(str, arguments)))
        return Done(code, *capsys.readouterr())

    return invoke
