"""Chooses the decoders and the paradigm that are to answer a question."""

import random
from collections import defaultdict
from collections.abc import Iterable

from bcid.core.errors import BcidError, choices
from bcid.core.protocol import ARTIFACTS, why_set_aside
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.sources.source import Source
from bcid.decoders.selection.paradigm import Paradigm, Reader
from bcid.decoders.selection.question import Question


def usable_decoders(engine: Engine, name: str | None, asker: int, *, is_check: bool = False) -> list[LoadedDecoder]:
    """Those that the interlock lets this client ask through: the named one, or any. Raises if there is none."""
    loaded = engine.decoders
    if name is not None and name not in loaded:
        raise BcidError(f"There is no decoder '{name}'. {choices(name, loaded)}")
    fitting = [each for each in loaded.values() if name in (None, each.name) and each.paradigm]
    if not fitting:
        which = f"The decoder '{name}' is neither" if name else "No decoder is loaded that is"
        raise BcidError(f"{which} a switch or an erd, as questions need. Make one with: bcid calibrate switch")
    free = [each for each in fitting if each.runner and engine.interlock.may_ask(each.name, asker)]
    if not free:
        why = engine.display.status(fitting[0], asker)["message"]
        raise BcidError(f"The decoder '{fitting[0].name}' cannot answer a question now. {why}")
    trusted = [each for each in free if is_check or not engine.interlock.is_set_aside(each.name)]
    if not trusted:
        raise BcidError(why_set_aside(free[0].name, free[0].model.kind))
    return trusted


def fastest_paradigm(decoders: Iterable[LoadedDecoder], question: Question, rng: random.Random) -> Paradigm:
    """Decoders that share a paradigm and a source work together. Those without signal are a last resort."""
    decoders = list(decoders)
    working = [each for each in decoders if each.signal_veto in ("", "settling", *ARTIFACTS)]
    groups: dict[tuple[type[Paradigm], Source | None], list[Reader]] = defaultdict(list)
    for decoder in working or decoders:
        if decoder.paradigm and decoder.reader:
            groups[decoder.paradigm, decoder.source].append(decoder.reader)
    paradigms = (paradigm(readers, question, rng) for (paradigm, _), readers in groups.items())
    return max(paradigms, key=lambda paradigm: paradigm.bits_per_second)
