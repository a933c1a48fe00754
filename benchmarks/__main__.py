"""Lists the benchmarks, each with the first line of its description."""

import ast
from pathlib import Path

for path in sorted(Path(__file__).parent.rglob("[a-z]*.py")):
    source = path.read_text()
    if '__name__ == "__main__"' in source and path.stem != "data":
        name = ".".join(path.relative_to(Path(__file__).parent).with_suffix("").parts)
        print(f"{name:16} {(ast.get_docstring(ast.parse(source)) or '').splitlines()[0].partition(': ./run')[0]}")
