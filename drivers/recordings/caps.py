"""Translates a cap maker's own electrode labels to 10-10 sites. BioSemi's C3, for one, lies on the forehead."""

import re
from dataclasses import replace

import numpy as np

from bcid.core.channels import tidy_all
from bcid.core.errors import UsageError, choices, listing
from bcid.core.stream import Array, Recording

_BANK_LABEL = re.compile(r"(?:EEG )?(?:\d-)?([A-H]\d{1,2})", re.IGNORECASE)
_EGI_LABEL = re.compile(r"E\d{1,3}")
_HIGHEST_SITE_NUMBER = 10
_BIOSEMI_SIZES = (32, 64, 128, 160, 256)
_EGI_SIZES = (128, 129, 256, 257)
_SITES = "biosemi64"  # MNE's montage that has the 10-10 sites on a plain sphere
_FARTHEST = np.radians(11)  # from a site to the electrode that stands for it; sites are 23 degrees apart


def place_cap(recording: Recording, cap: str) -> None:
    """Name each electrode after the 10-10 site that it lies on, and the rest `cap LABEL`. `none` keeps the labels."""
    info = recording.info
    labels = {c: found[1].upper() for c, name in enumerate(info.channels) if (found := _BANK_LABEL.fullmatch(name))}
    has_banks = any(int(label[1:]) > _HIGHEST_SITE_NUMBER and label[0] != "E" for label in labels.values())
    if not has_banks:
        labels = {column: name for column, name in enumerate(info.channels) if cap or _EGI_LABEL.fullmatch(name)}
    has_own_labels = has_banks or len(labels) in _EGI_SIZES
    if cap.lower() == "none" or not (cap or has_own_labels):
        return
    if not cap and not has_banks:
        cap = f"GSN-HydroCel-{len(labels)}"
    elif not cap and set(labels.values()) == set(_bank_labels(len(labels))) and len(labels) in _BIOSEMI_SIZES:
        cap = f"biosemi{len(labels)}"
    sites = _sites_of(cap, list(labels.values())) if cap else {}
    names, kinds = list(info.channels), list(info.kinds)
    for column, label in labels.items():
        if has_banks or label in sites:
            names[column], kinds[column] = sites.get(label, f"cap {label}"), "eeg"
    recording.info = replace(info, channels=tidy_all(names), kinds=tuple(kinds))
    if cap:
        motor = listing(f"{label} is {site}" for label, site in sites.items() if site in ("C3", "Cz", "C4"))
        remedy = f"They are read as the cap {cap}: {motor}. If it is another, give --cap or --names."
    else:
        remedy = "Their places are unknown: give them with --cap, such as --cap biosemi128, or with --names."
    recording.warnings.append(f"The labels of {recording.path} are a cap's own, not 10-20 sites. {remedy}")


def _bank_labels(count: int) -> list[str]:
    return [f"{chr(ord('A') + number // 32)}{number % 32 + 1}" for number in range(count)]


def _directions(cap: str) -> dict[str, Array]:
    """From the head's centre to each electrode, (3,) of length 1."""
    import mne

    known = {name.lower(): name for name in mne.channels.get_builtin_montages()}
    if cap.lower() not in known:
        raise UsageError(f"There is no cap '{cap}'. {choices(cap, known.values())}")
    places = mne.channels.make_standard_montage(known[cap.lower()]).get_positions()["ch_pos"]
    points = np.array(list(places.values()))
    centre = np.linalg.lstsq(np.column_stack([2 * points, np.ones(len(points))]), (points**2).sum(axis=1))[0][:3]
    return {name: (place - centre) / np.linalg.norm(place - centre) for name, place in places.items()}


def _sites_of(cap: str, labels: list[str]) -> dict[str, str]:
    """The site of each label that lies on one."""
    from scipy.optimize import linear_sum_assignment

    electrodes, sites = _directions(cap), _directions(_SITES)
    if electrodes.keys() <= sites.keys():  # BioSemi's smaller caps have true sites, in the order of their banks
        return dict(zip(_bank_labels(len(electrodes)), electrodes, strict=True))
    if not (present := [label for label in labels if label in electrodes]):
        raise UsageError(f"No channel has a label of the cap {cap}, such as {listing(electrodes, 3)}. Give --names.")
    cosines = np.array([electrodes[label] for label in present]) @ np.array(list(sites.values())).T
    angles, names = np.arccos(np.clip(cosines, -1, 1)), list(sites)
    pairs = zip(*linear_sum_assignment(np.minimum(angles, _FARTHEST)), strict=True)
    return {present[row]: names[column] for row, column in pairs if angles[row, column] < _FARTHEST}
