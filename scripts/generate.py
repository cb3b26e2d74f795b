"""Write every generated file: the Python functions, the man pages, the schema and the docs' examples."""

import runpy
from pathlib import Path

for name in ("make_api", "make_man", "make_schema", "examples"):
    runpy.run_path(str(Path(__file__).with_name(f"{name}.py")), run_name="__main__")
