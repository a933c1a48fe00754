"""Chooses the decoders and the paradigm that are to answer a question."""

import random
from collections import defaultdict
from collections.abc import Iterable

from bcid.core.errors import BcidError, choices
from bcid.core.protocol import ARTIFACTS, why_set_aside
from bcid.daemon.asking.screens import FlashScreen
from bcid.daemon.decoding.engine import Engine
from bcid.daemon.decoding.loaded import LoadedDecoder
from bcid.daemon.sources.source import Source
from bcid.decoders.selection.paradigm import Paradigm, Reader, ScreenParadigm
from bcid.decoders.selection.question import Question


def usable_decoders(engine: Engine, name: str | None, asker: int, *, is_check: bool = False) -> list[LoadedDecoder]:
    """Those that the interlock lets this client ask through: the named one, or any. Raises if there is none."""
    loaded = engine.decoders
    if name is not None and name not in loaded:
        raise BcidError(f"There is no decoder '{name}'. {choices(name, loaded)}")
    fitting = [each for each in loaded.values() if name in (None, each.name) and each.paradigm]
    if not fitting:
        which = f"The decoder '{name}' is not" if name else "No decoder is loaded that is"
        raise BcidError(f"{which} a switch, an erd or a p300, as questions need. Make one with: bcid calibrate switch")
    free = [each for each in fitting if each.runner and engine.interlock.may_ask(each.name, asker)]
    if not free:
        why = engine.display.status(fitting[0], asker)["message"]
        raise BcidError(f"The decoder '{fitting[0].name}' cannot answer a question now. {why}")
    trusted = [each for each in free if is_check or not engine.interlock.is_set_aside(each.name)]
    if not trusted:
        raise BcidError(why_set_aside(free[0].name, free[0].model.kind))
    return trusted


def needs_screen(decoder: LoadedDecoder) -> bool:
    """Whether it answers only while a screen shows flashes."""
    return decoder.paradigm is not None and issubclass(decoder.paradigm, ScreenParadigm)


def fastest_paradigm(
    decoders: Iterable[LoadedDecoder], question: Question, rng: random.Random, screen: FlashScreen | None
) -> Paradigm | None:
    """The fastest that can work; flashes if they can, since a screen is opened for them. None if there is none.

    Decoders that share a paradigm and a source work together. Those without signal, and a screen that has stalled, are
    a last resort.
    """
    decoders = [each for each in decoders if screen or not needs_screen(each)]
    working = [
        each
        for each in decoders
        if each.signal_veto in ("", "settling", *ARTIFACTS)
        and not (needs_screen(each) and screen and screen.has_stalled)
    ]
    groups: dict[tuple[type[Paradigm], Source | None], list[Reader]] = defaultdict(list)
    for decoder in working or decoders:
        if decoder.paradigm and decoder.reader:
            groups[decoder.paradigm, decoder.source].append(decoder.reader)
    paradigms = (paradigm(readers, question, rng) for (paradigm, _), readers in groups.items())
    return max(paradigms, key=lambda each: (isinstance(each, ScreenParadigm), each.bits_per_second), default=None)
