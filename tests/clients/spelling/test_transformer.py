"""The transformer's words, and what happens when it is slow or dead."""

import contextlib
import signal

import pytest

from bcid.clients.spelling.language import LanguageModel
from bcid.clients.spelling.speller import MENU, Speller
from bcid.clients.spelling.transformer import mixture
from bcid.clients.spelling.transformer.mixture import MixedModel
from bcid.clients.spelling.transformer.predictor import DEFAULT_MODEL, Predictor, model_folder
from bcid.core.errors import BcidError


class Scripted:
    """A predictor that is sure of one sentence."""

    def after(self, text, seconds):
        words = ["the", "kettle", "is", "boiling", "."]
        return {words[min(len(text.rpartition("Me:")[2].split()), 4)]: 0.9, "ket": 0.01, "ke": 0.01}


def spell(speller, text):
    choices = []
    while (choice := speller.option_for(text)) != MENU:
        speller.take(choice)
        choices.append(choice)
    return choices


def test_the_likely_rest_is_offered_and_any_other_text_stays_writable():
    model = MixedModel(Scripted())
    assert spell(Speller(model), "the kettle is boiling") == ["the kettle is boiling"]
    speller = Speller(model)
    spell(speller, "the ketch zqx, 3.5")
    assert speller.text.strip() == "the ketch zqx, 3.5"
    for text in ("", "the ", "the ke", "the ketc", "zq", "the kettle is boiling . "):
        probabilities = model.probabilities(text)
        assert sum(probabilities.values()) == pytest.approx(1)
        assert probabilities.keys() == model.plain_probabilities(text).keys()
        assert min(probabilities.values()) > 0


def test_a_model_that_is_not_here_names_the_remedy(folder):
    with pytest.raises(BcidError, match="bcid language install"):
        model_folder(str(folder))


@pytest.mark.long
def test_the_real_one_knows_english_and_gives_way_when_it_is_frozen_or_dead(stack, monkeypatch):
    try:
        folder = model_folder(DEFAULT_MODEL)
    except BcidError as error:
        pytest.skip(str(error))
    monkeypatch.setattr(mixture, "_START_SECONDS", 90)
    predictor, plain = stack.enter_context(contextlib.closing(Predictor(folder))), LanguageModel()
    model = MixedModel(predictor)
    assert model.probabilities("could you pass me the salt and ")["p"] > 0.2 > plain.probabilities("salt and ")["p"]
    for number, text in ((signal.SIGSTOP, "good "), (signal.SIGKILL, "bad ")):
        predictor._process.send_signal(number)
        model.begin_board()
        assert model.probabilities(text) == plain.probabilities(text)
