"""What the benchmarks with `respond.py`'s person share: their flags, the people, and their models."""

import argparse
import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from bcid.core.errors import BcidError
from benchmarks.scorers import respond
from benchmarks.scorers.command_line import chosen


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder that holds eegmmidb")
    parser.add_argument("--subjects", nargs="+", help="for example S001 S015; default: all")
    parser.add_argument("--decoders", nargs="+", choices=["switch", "erd"], default=["switch", "erd"])
    parser.add_argument("--home", action="store_true", help="train on imagined runs alone, and on the home cap's sites")
    parser.add_argument("--models", type=Path, help="keep the models in this folder, and use those that are there")
    parser.add_argument("--priors", type=Path, help="made by `bcid prior --leave-out`; default: made from DATA")
    parser.add_argument("--seed", type=int, default=0, help="of the person; the daemon's random assignment has none")


@contextlib.contextmanager
def people(args: argparse.Namespace, watchers: Sequence[Path] = ()) -> Iterator[list[Path]]:
    """Each person's folder. It fills in `args.models` and `args.priors`, which leave out whom they are used for.

    `watchers` are the folders of P300 recordings, if `args.data` holds those.
    """
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"  # for `bcid`
    data = args.data.resolve()
    data = data / "eegmmidb" if (data / "eegmmidb").is_dir() else data
    everybody = list(watchers) or [
        folder for folder in sorted(data.glob("S[0-9]*")) if respond.run_file(folder, 12).exists()
    ]
    if not (subjects := chosen(everybody, args)):
        raise BcidError(f"{data} has no such subject with run 12, as in S001/S001R12.edf. Check the folder.")
    with tempfile.TemporaryDirectory() as scratch:
        args.models = (args.models or Path(scratch, "models")).resolve()
        if args.priors is None and not watchers:  # the shipped prior has seen some of these people
            args.priors = Path(scratch, "priors")
            if len(everybody) > 2 and not all((args.models / each.name / "erd.npz").exists() for each in subjects):
                respond.bcid("prior", data, "--leave-out", "-o", args.priors)
        yield subjects


def models_of(subject: Path, args: argparse.Namespace) -> list[Path]:
    """Train them as `respond.py` does, unless they are there."""
    prior = args.priors / f"{subject.name}.npz"
    if args.home:
        return [_home_model(subject, kind, prior, args.models) for kind in args.decoders]
    extra = {"switch": [], "erd": ["--prior", str(prior) if prior.exists() else "none"]}
    return [
        respond.train(subject, kind, argparse.Namespace(models=args.models, extra=extra[kind]))
        for kind in args.decoders
    ]


def _home_model(subject: Path, kind: str, prior: Path, folder: Path) -> Path:
    """From the one imagined run that the person is not made of: two minutes, where a home records twelve."""
    model = folder / subject.name / f"{kind}.npz"
    if not model.exists():
        erd = ["--class=left=T1", "--class=right=T2", "--prior", prior if prior.exists() else "none"]
        flags = erd if kind == "erd" else ["--class=press=T1,T2", "--class=rest=T0"]
        model.parent.mkdir(parents=True, exist_ok=True)
        respond.bcid("train", kind, respond.run_file(subject, 4), *flags, "--channels", "C3,Cz,C4,Pz,Oz", "-o", model)
    return model
