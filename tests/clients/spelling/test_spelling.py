import math
import random
from pathlib import Path

import numpy as np
import pytest

from bcid.clients.asking.board import lay_out
from bcid.clients.feedback.language import HexLanguageModel
from bcid.clients.spelling.language import LanguageModel, spaced
from bcid.clients.spelling.lexicon import check_language
from bcid.clients.spelling.notebook import Notebook
from bcid.clients.spelling.speller import MENU, MISTAKE, OFFERED_WORDS, SPACE, Speller
from bcid.clients.tui.play.transcript import Transcript
from bcid.core.errors import BcidError, UsageError
from bcid.decoders.rounds.paradigm import assign_actions
from bcid.decoders.selection.paradigm import Evidence
from bcid.decoders.selection.question import Question
from bcid.decoders.selection.sequential_test import SequentialTest


@pytest.fixture(scope="module")
def english():
    return LanguageModel()


def bits(model, text):
    text = spaced(text) + " "
    return -sum(math.log2(model.probabilities(text[:at])[symbol]) for at, symbol in enumerate(text))


def prior(speller, option):
    prompt = speller.prompt()
    return prompt.priors[prompt.options.index(option)]


def answer(speller, shares, choice=...):
    """These options end with these shares of the belief; the others keep their proportions."""
    prompt = speller.prompt()
    Question.of(prompt.options, priors=prompt.priors, error=prompt.error, timeout=prompt.timeout)
    rest = {option: p for option, p in zip(prompt.options, prompt.priors, strict=True) if option not in shares}
    scale = (1 - sum(shares.values())) / sum(rest.values())
    belief = {option: scale * p for option, p in rest.items()} | shares
    speller.hear(max(shares, key=shares.get) if choice is ... else choice, belief)


def write(speller, wanted):
    """The options that were picked."""
    picked = []
    while (option := speller.option_for(wanted)) != MENU:
        picked.append(option)
        assert len(picked) < 80, speller.text
        answer(speller, {option: 0.9})
    return picked


@pytest.mark.parametrize("text", ["", "th", "the ", "yes .", "yes . ", "3 .", "zqx", "q" * 500, "café"])
def test_the_chances_add_up_to_one_after_any_text(english, text):
    probabilities = english.probabilities(text)
    assert sum(probabilities.values()) == pytest.approx(1)
    assert min(probabilities.values()) > 0


def test_both_spellers_know_words_beyond_the_everyday_phrases(english):
    text = "remind my brother to bring the newspaper"
    assert bits(english, text) / len(text) < 2.4
    assert HexLanguageModel().probabilities("THE NEWSPAP")["E"] > 0.9


def test_own_names_and_pairs_of_words_become_cheap(english):
    taught = LanguageModel("en", "Ask Zbyszek.\nGreen tea")
    assert bits(taught, "zbyszek") < bits(english, "zbyszek") - 15
    assert taught.probabilities("green ")["t"] > 1.3 * taught.probabilities("brown ")["t"]
    assert "zbyszek" in Speller(taught, "ask ").prompt().options


@pytest.mark.parametrize(("code", "cause"), [("xx", "no word list"), ("", "no word list"), ("ja", "Japanese has")])
def test_a_language_that_cannot_be_spelt_is_refused_with_those_that_can(code, cause):
    with pytest.raises(UsageError, match=f"{cause}.*de, el, en"):
        LanguageModel(code)


def test_a_locale_names_its_language():
    assert check_language("de_AT.UTF-8") == "de"


@pytest.mark.parametrize(
    ("language", "wanted"),
    [
        ("en", "No, I don't want the menu. Give Xochitl 2.5 ml!"),
        ("de", "Grüße an Jörg"),
        ("fr", "De l'eau, s'il te plaît"),
        ("hi", "पानी दो"),
    ],
)
def test_any_text_can_be_written(language, wanted):
    speller = Speller(LanguageModel(language))
    write(speller, wanted)
    assert speller.text.rstrip() == wanted.lower()
    assert lay_out(tuple(speller.prompt().options), 80, 15).is_readable


def test_a_finished_text_has_capitals(english):
    assert Speller(english, "yes, i'm in. is it 2.5? ").finished_text == "Yes, I'm in. Is it 2.5?"


def test_common_words_take_fewer_answers_than_letters(english):
    wanted = "thank you for the beautiful flowers"
    assert len(write(Speller(english), wanted)) < len(wanted) / 2


@pytest.mark.parametrize("width", [80, 160])
def test_options_keep_their_places(english, width):
    speller, wanted = Speller(english), "the responsibilities of international law"
    while (option := speller.option_for(wanted)) != MENU:
        before = speller.prompt().options
        answer(speller, {option: 0.9})
        after = speller.prompt().options
        assert after[OFFERED_WORDS:] == before[OFFERED_WORDS:]
        assert all(before.index(kept) == after.index(kept) for kept in set(before) & set(after))
        assert lay_out(tuple(after), width, 15).places == lay_out(tuple(before), width, 15).places


def test_the_runner_up_takes_the_place_of_a_mistake(english):
    speller = Speller(english)
    answer(speller, {"k": 0.8, "j": 0.19})
    assert speller.text == "k"
    assert prior(speller, MISTAKE) > 0.02
    answer(speller, {MISTAKE: 0.9})
    assert speller.text.startswith("j")


def test_a_word_can_be_had_by_its_letters_although_it_is_on_offer(english):
    speller = Speller(english)
    assert "please" in speller.prompt().options
    answer(speller, {"p": 0.9})
    assert prior(speller, "please") > 0.05


def test_an_unanswered_question_keeps_the_text_and_the_evidence(english):
    speller = Speller(english, "a ")
    answer(speller, {"k": 0.7}, choice=None)
    assert speller.text == "a "
    assert prior(speller, "k") > 0.2
    before = speller.prompt()
    speller.hear(None, {})
    assert speller.prompt() == before


@pytest.mark.parametrize("text", ["", "wat", "water "])
def test_the_menu_is_always_near_and_leaves_the_text_as_it_was(english, text):
    speller = Speller(english, text)
    before = prior(speller, MENU)
    assert before > 0.004
    answer(speller, {MENU: 0.9})
    assert speller.text == text
    assert prior(speller, MENU) == pytest.approx(before, rel=0.1)


@pytest.mark.parametrize(("text", "option"), [("", MISTAKE), ("", SPACE), ("my ", SPACE)])
def test_an_option_that_means_nothing_here_writes_nothing(english, text, option):
    speller = Speller(english, text)
    answer(speller, {option: 0.9})
    assert speller.text == text


def test_a_draft_of_any_length_is_kept_and_its_end_can_be_changed(english):
    start = "a café: so it went. " * 5000
    speller = Speller(english, start + "see you on monday ")
    assert len(write(speller, start + "see you soon")) < 10
    assert speller.text.rstrip() == start + "see you soon"


def test_a_weak_signal_gets_there_despite_wrong_answers(english):
    dice, wanted, speller = random.Random(1), "is the cat inside the house", Speller(english)
    d_prime, rounds, wrong = 1.2, 0, 0
    while (option := speller.option_for(wanted)) != MENU and rounds < 700:
        prompt = speller.prompt()
        question = Question.of(prompt.options, priors=prompt.priors, error=prompt.error, quick=True)
        test = SequentialTest(question, np.array([0.99]))
        while test.choice is None:
            actions = assign_actions(test.posterior, np.array([0.5, 0.5]), dice)
            signal = dice.gauss(d_prime * (actions[prompt.options.index(option)] - 0.5), 1)
            likelihoods = np.array([1, math.exp(d_prime * signal)])
            e_values = (likelihoods / likelihoods.mean())[actions]
            test.update(Evidence(e_values, e_values))
            rounds += 1
        wrong += prompt.options[test.choice] != option
        speller.hear(prompt.options[test.choice], dict(zip(prompt.options, test.posterior, strict=True)))
    assert wrong > 0
    assert speller.text.rstrip() == wanted


def test_the_notebook_keeps_a_draft_and_shares_its_texts_with_hex_o_spell(tmp_path):
    notebook = Notebook(tmp_path / "data")
    assert (notebook.draft(), notebook.own_text()) == ("", "")
    notebook.keep_draft("grüße ")
    assert Notebook(tmp_path / "data").draft() == "grüße "
    assert [path.read_text() for path in (notebook.save("one"), notebook.save("two"))] == ["one", "two"]
    Transcript(notebook).update("THREE")
    (tmp_path / "data/texts/letter.txt").write_text("fünf", "utf-16")
    assert sorted(notebook.own_text().splitlines()) == ["THREE", "fünf", "one", "two"]


def test_a_full_disk_leaves_the_last_draft(tmp_path, monkeypatch):
    def full(handle):
        raise OSError(28, "No space left on device")

    notebook = Notebook(tmp_path)
    notebook.keep_draft("so far")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(BcidError, match="Free some space"):
        notebook.keep_draft("so far so good")
    assert notebook.draft() == "so far"


def test_an_unreadable_draft_is_set_aside(tmp_path):
    (tmp_path / "draft.txt").write_bytes(b"x" * (2 << 20))
    assert Notebook(tmp_path).draft() == ""
    assert (tmp_path / "unreadable-draft.txt").stat().st_size == 2 << 20


def test_a_stored_draft_opens_whole(english):
    draft = Notebook(Path(__file__).parents[2] / "v2").draft()
    assert Speller(english, draft).text == "grüße, see you at 5 "
