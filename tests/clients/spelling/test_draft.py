"""Only what a test of attention has vouched for counts as the user's text."""

import pytest

from bcid.clients.spelling.draft import Draft
from bcid.clients.spelling.language import LanguageModel
from bcid.clients.spelling.speller import MENU, MISTAKE
from bcid.clients.spelling.vouching import ALPHA


@pytest.fixture(scope="module")
def language():
    return LanguageModel()


def answer(draft, choice, attention=1.0):
    options = draft.prompt().options
    belief = {option: 0.99 if option == choice else 0.01 / len(options) for option in options}
    draft.hear({"choice": choice, "belief": belief, "attention": attention})


def test_what_is_written_in_a_doze_is_tentative_and_never_opens_the_menu(language):
    draft = Draft(language, "my left shoulder hurts ")
    for choice in ("w", "e", "space", MENU):
        answer(draft, choice)
    assert (draft.vouched, draft.tentative, draft.wants_menu) == ("my left shoulder hurts ", 3, False)
    assert (draft.prompt().quick, draft.prompt().error) == (False, ALPHA)


def test_quick_answers_do_not_go_on_for_ever_and_a_proven_one_vouches_for_them(language):
    draft, wanted = Draft(language), "zq xj vk wz qx jv kw " * 3
    while draft.prompt().quick:
        answer(draft, draft.speller.option_for(wanted))
        assert draft.vouched == ""
    answer(draft, draft.speller.option_for(wanted), 1 / ALPHA)
    assert draft.vouched == draft.speller.text != ""
    assert draft.prompt().quick


def test_evidence_adds_up_over_quick_answers_and_vouches_for_the_older_letters(language):
    draft = Draft(language)
    for _ in range(3):
        answer(draft, draft.speller.option_for("zqxj"), 4.0)
    assert 0 < len(draft.vouched) < len(draft.speller.text)


def test_evidence_of_no_control_is_kept_and_asks_for_proof(language):
    draft = Draft(language)
    for letter in "zq":
        assert draft.prompt().quick
        answer(draft, letter, 0.3)
    assert not draft.prompt().quick


def test_somebody_who_wakes_and_objects_does_not_vouch_for_what_they_object_to(language):
    draft = Draft(language, "tea ")
    for letter in "zqxj":
        answer(draft, letter)
    answer(draft, None)
    answer(draft, MISTAKE, 1 / ALPHA)
    assert draft.vouched == "tea "
