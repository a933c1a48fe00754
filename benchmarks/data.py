"""Fetches the reference recordings from their publishers, checks them, and cuts them: ./run data FOLDER

Only PhysioNet's two sets have a documented address. They are under the Open Data Commons Attribution licence:
eegmmidb by Schalk et al. (doi:10.13026/C28G6P), and eegmat by Zyma et al. (doi:10.13026/C2JQ1P).
docs/figures.md says where the others come from. What is there already is not fetched again.
"""

import argparse
import hashlib
import sys
import tempfile
import urllib.request
from pathlib import Path

import edfio

from bcid.core.errors import BcidError, reason
from bcid.core.files import write_atomically

PHYSIONET = "https://physionet.org/files"
_KEPT = {*(f"{row}{column}" for row in ("fc", "c", "cp") for column in "531z246"), "fp1", "fp2", "p3", "pz", "p4", "oz"}
_MORE_RUNS = {1: range(1, 15), 15: range(1, 15), 3: (1, 2), 5: (1, 2)}  # by person


def wanted() -> dict[str, list[str]]:
    """Each set's files, by their paths at the publisher."""
    runs = {person: sorted({3, 4, 7, 8, 11, 12, *_MORE_RUNS.get(person, ())}) for person in range(1, 24, 2)}
    return {
        "eegmmidb": [f"S{person:03}/S{person:03}R{run:02}.edf" for person in runs for run in runs[person]],
        "eegmat": [f"Subject{person:02}_{state}.edf" for person in (1, 3, 5, 7) for state in (1, 2)],
    }


def fetch(address: str) -> bytes:
    try:
        with urllib.request.urlopen(address, timeout=60) as response:
            return response.read()
    except (OSError, ValueError) as error:
        raise BcidError(f"Cannot fetch {address}: {reason(error)}. Check the network, and run this again.") from error


def cut(content: bytes) -> bytes:
    """The same samples and markers, of the 27 channels over and beside the motor strip."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "whole.edf")).write_bytes(content)
        edf = edfio.read_edf(path, lazy_load_data=False)
        edf.drop_signals([label for label in edf.labels if label.strip(". ").lower() not in _KEPT])
        return edf.to_bytes()


def fetch_set(base: str, name: str, files: list[str], folder: Path) -> None:
    if missing := [each for each in files if not (folder / name / each).exists()]:
        listed = fetch(f"{base}/{name}/1.0.0/SHA256SUMS.txt").decode(errors="replace").splitlines()
        sums = {words[1]: words[0] for line in listed if len(words := line.split()) == 2}
        for each in missing:
            content = fetch(f"{base}/{name}/1.0.0/{each}")
            if hashlib.sha256(content).hexdigest() != sums.get(each):
                raise BcidError(f"{each} is not what its publisher lists, and was not kept. Run this again.")
            write_atomically(folder / name / each, cut(content) if name == "eegmmidb" else content)
            print(folder / name / each, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="FOLDER", nargs="?", default=Path("data"))
    parser.add_argument("--from", dest="base", default=PHYSIONET, metavar="URL", help="a mirror of PhysioNet's files")
    args = parser.parse_args()
    try:
        for name, files in wanted().items():
            fetch_set(args.base.rstrip("/"), name, files, args.folder)
    except BcidError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
