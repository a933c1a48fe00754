"""The tour's choices, against talk's own boards, with a loop that answers at once."""

import contextlib
import weakref
from unittest.mock import Mock

import pytest

from bcid.clients.boards.loading import load_boards
from bcid.clients.spelling.language import LanguageModel
from bcid.clients.spelling.speller import SPELLING_QUESTION, Speller
from bcid.clients.talk.conversation import FIRST_BOARD, Conversation
from bcid.clients.talk.habits import Habits
from bcid.clients.talk.loop import NobodyAnswers, Stopped
from bcid.clients.talk.settings import load_settings
from bcid.clients.talk.tour import DEMO, SimulatedUser, Tour, speaking
from bcid.clients.talk.writing import TEXT_BOARD, Writing


def an_answer(question, options, choice):
    belief = {option: 0.98 if option == choice else 0.02 / len(options) for option in options}
    return {"type": "answer", "question": question, "choice": choice, "belief": belief}


@pytest.mark.parametrize(
    "mistakes",
    [
        {SPELLING_QUESTION: ["t", "x", "menu", "menu"], TEXT_BOARD: ["back", "save"]},
        {FIRST_BOARD: ["spell", "sleep", "adjust"], "Phrases": ["back"]},
    ],
)
def test_the_tour_ends_with_all_said_whatever_is_misunderstood(mistakes, tmp_path, monkeypatch):
    tour, left = Tour(DEMO), {question: list(choices) for question, choices in mistakes.items()}

    def ask(prompt, rows):
        if tour.finished:
            raise Stopped
        assert loop.ask.call_count < 100
        question, options = prompt[:2]
        choice = left[question].pop(0) if left.get(question) else tour.wanted(question, options)
        assert choice in options
        answer = an_answer(question, options, choice)
        tour.hear(answer)
        return answer

    loop = Mock(settings=load_settings(None), habits=Habits(tmp_path / "habits.json"), in_thread=lambda work: work())
    loop.connection.decoders, loop.connection.is_distrusted, loop.goes_by_rounds = {}, False, True
    loop.connection.link.report = lambda state: tour.look({"clients": [{"name": "talk", "report": state}]})
    loop.ask.side_effect, loop.connection.status = ask, {"data": str(tmp_path)}
    monkeypatch.setattr("bcid.clients.talk.conversation.Standby", Mock())
    with pytest.raises(Stopped):
        Conversation(loop, lambda: load_boards(None)).run()
    spoken = [call.args[0] for call in loop.tell.call_args_list if call.kwargs["aloud"]]
    assert spoken == ["I am thirsty", "Tea please"]
    assert not any(left.values())


@pytest.mark.parametrize("leaving", ["back", NobodyAnswers])
def test_after_spelling_only_the_vouched_text_stays_in_memory(leaving, tmp_path, monkeypatch):
    def new_model(*arguments):
        models.append(weakref.ref(model := LanguageModel(*arguments)))
        return model

    def ask(prompt, hear):
        if not choices:
            raise NobodyAnswers
        choice, way = choices.pop(0)
        hear(an_answer(SPELLING_QUESTION, prompt().options, choice) | {"paradigm": way})

    models, choices = [], [("t", "touch"), ("menu", "touch") if leaving == "back" else ("x", "flashes")]
    monkeypatch.setattr("bcid.clients.talk.writing.LanguageModel", new_model)
    monkeypatch.setattr("bcid.clients.talk.writing.choose_or_adjust", lambda *_, **__: leaving)
    loop = Mock(settings=load_settings(None), in_thread=lambda work: work())
    writing = Writing(Mock(loop=loop, ask=ask), tmp_path)
    with contextlib.suppress(NobodyAnswers):
        writing.visit()
    assert models[0]() is None
    choices.append(("e", "touch"))
    with pytest.raises(NobodyAnswers):
        writing.visit()
    loop.show_writing.assert_called_with("t", 0)


def test_a_user_who_comes_late_mends_the_letter_that_was_chosen_meanwhile():
    options = Speller(LanguageModel()).prompt().options
    rounds = [{"type": "round", "ask": ask, "question": SPELLING_QUESTION, "do": options} for ask in (1, 2)]
    client = Mock(status=lambda: {"clients": [{"name": "talk", "report": {"writing": "j"}}]})
    client.receive.side_effect = [rounds[0], an_answer(SPELLING_QUESTION, options, "j"), rounds[1], None, Stopped]
    with pytest.raises(Stopped):
        SimulatedUser(client).follow(Tour([speaking("tea")]))
    client.call.assert_called_once_with("steer", want=["fix a mistake"])
