"""The texts that the source marks for translation."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[2]


def marked_texts():
    trees = (
        ast.parse(path.read_text()) for top in ("core", "daemon", "clients") for path in (ROOT / top).rglob("*.py")
    )
    calls = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call) and node.args)
    found = (call.args[0] for call in calls if getattr(call.func, "id", "") in ("_", "marked"))
    return {each.value for each in found if isinstance(each, ast.Constant)}
