"""What the scorers share around their methods: reading the arguments, finding the people, and scoring each."""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

Row = dict[str, float]  # one person's figures, by name
Measure = Callable[..., Row]  # takes a person's folder, and `args`


def parse(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """The words after `--` become `extra`, which goes to `bcid train`."""
    words = sys.argv[1:]
    cut = words.index("--") if "--" in words else len(words)
    args = parser.parse_args(words[:cut])
    args.extra = words[cut + 1 :]
    return args


def chosen(folders: Iterable[Path], args: argparse.Namespace) -> list[Path]:
    """Those that `--subjects` names, or all of them."""
    return [folder for folder in sorted(folders) if not args.subjects or folder.name in args.subjects]


def measure_each(measure: Measure, subjects: list[Path], args: argparse.Namespace, number_format: str) -> list[Row]:
    """Measure two people at a time, and print a line for each."""
    rows = []
    with ProcessPoolExecutor(2) as pool:
        for subject, row in zip(subjects, pool.map(partial(measure, args=args), subjects), strict=True):
            rows.append(row)
            print(subject.name, *(f"{key} {value:{number_format}}" for key, value in row.items()), flush=True)
    return rows


def score_all(
    measure: Measure,
    summary: Callable[[list[Row], str], Row],
    subjects: list[Path],
    args: argparse.Namespace,
    number_format: str,
) -> None:
    """Print each person's line, and then the summary as JSON. Without `--models`, the models are not kept."""
    with tempfile.TemporaryDirectory() as folder:
        args.models = (args.models or Path(folder)).resolve()
        rows = measure_each(measure, subjects, args, number_format)
    figures = {key: round(float(value), 3) for key, value in summary(rows, args.task).items()}
    print(json.dumps({"subjects": len(rows), **figures}))
