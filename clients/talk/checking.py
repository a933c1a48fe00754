"""Has the user answer a known question through a decoder, after the cap has been off or when they ask for it."""

from collections.abc import Iterable

from bcid.clients.asking.known_answer import CHECK, EXPECTED
from bcid.clients.talk.dialogue import Dialogue
from bcid.clients.talk.labels import translated_looks
from bcid.core.language import translated as _
from bcid.core.protocol import why_set_aside


def check_if_due(dialogue: Dialogue) -> None:
    """Check the decoders for which the daemon says that it is due."""
    decoders = dialogue.loop.connection.decoders
    check(dialogue, [name for name, each in decoders.items() if each.get("check_due")])


def check(dialogue: Dialogue, names: Iterable[str]) -> None:
    """Check each of these that has signal, and say how it went. The daemon sets aside one that fails."""
    loop = dialogue.loop
    for name in names:
        decoder = loop.connection.decoders.get(name)
        if decoder is None or decoder["veto"] == "disarmed":
            continue
        loop.show(_(CHECK.question))
        loop.looks = translated_looks(CHECK.options)
        answer = loop.ask(CHECK, decoder=name, expect=EXPECTED)
        loop.connection.refresh()
        if not (answer and answer["choice"]):
            dialogue.report(_("Not checked"), _("There was no answer."))
        elif answer["choice"] == EXPECTED:
            loop.tell(_("The check is passed"))
            dialogue.attending = True
        else:
            dialogue.report(
                _("The check failed. Please look at the cap"), why_set_aside(name, decoder["kind"]), aloud=True
            )
