"""Prints pip constraints that hold the base's packages, and BrainFlow, to their lower bounds in pyproject.toml."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["brainflow"]:
    print(requirement.replace(">=", "=="))
