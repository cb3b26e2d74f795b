"""Write every generated file: the Python functions, the man pages, the schema and the docs' examples."""

import subprocess
import sys
from pathlib import Path

for name in ("make_api", "make_man", "make_schema", "examples"):
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
