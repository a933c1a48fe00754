"""Talk's rules and screens, without a daemon."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from bcid.clients.asking.follower import Moment
from bcid.clients.asking.prompt import Prompt
from bcid.clients.draw.grid import Grid
from bcid.clients.talk.control import obstacle_to
from bcid.clients.talk.devices import ScreenContent
from bcid.clients.talk.dialogue import Dialogue, NobodyAnswers
from bcid.clients.talk.habits import Habits
from bcid.clients.talk.terminal.drawing import draw

SILENCE = {"choice": None, "reason": "no-response"}


@pytest.fixture
def scripted(folder):
    """A dialogue whose questions get these answers, and the prompts that it has put."""

    def scripted(*answers):
        prompts, left = [], iter(answers)

        def ask(prompt, rows):
            prompts.append(prompt)
            return next(left)

        def ignore(*_, **__):
            pass

        dialogue = Dialogue(SimpleNamespace(ask=ask, show=ignore, tell=ignore, habits=Habits(folder / "habits.json")))
        dialogue.attending = True
        return dialogue, prompts

    return scripted


def test_a_quick_answer_does_not_show_that_the_user_attends_and_two_silences_end_it(scripted):
    dialogue, prompts = scripted({"choice": "a"}, SILENCE, SILENCE)
    dialogue.ask(lambda: Prompt("Spell", ["a", "b"], quick=True))
    with pytest.raises(NobodyAnswers):
        dialogue.choose("Board", ["a", "b"])
    assert [(prompt.error, prompt.options) for prompt in prompts[1:]] == [(0.015, ["a", "b", "call"])] * 2


def test_boards_are_always_proven_and_more_strictly_after_an_interruption_or_an_action(scripted):
    dialogue, prompts = scripted(None, None, *[{"choice": "a"}] * 3)
    dialogue.choose("Board", ["a", "b"])
    dialogue.choose("Board", ["a", "b"])
    dialogue.report("Done")
    dialogue.choose("Board", ["a", "b"])
    assert not any(prompt.quick for prompt in prompts)
    assert [prompt.error for prompt in prompts] == [0.1, 0.015, 0.015, 0.1, 0.015]


def test_a_used_choice_gets_quicker_but_the_call_stays_the_quickest(scripted):
    dialogue, prompts = scripted(*[{"choice": "yes"}] * 30)
    for _ in range(30):
        dialogue.choose("Board", ["call", "yes", "no"], quickest="call")
    calling, yes, no = prompts[-1].priors
    assert calling > yes > 3 * no


def test_the_switch_is_not_handed_to_a_client_that_would_do_nothing():
    assert "bcid keys" in obstacle_to("keys", None)
    assert "bcid orthosis clear" in obstacle_to("orthosis", {"report": {"state": "stopped"}})
    assert obstacle_to("orthosis", {"report": {"state": "holding"}}) == ""


def drawn(content, options=("call", "say", "yes", "spell", "no", "use", "adjust", "sleep")):
    round_ = {
        "question": "What now?", "number": 1, "progress": 0, "movements": {}, "do": dict.fromkeys(options, "rest"),
        "belief": dict.fromkeys(options, 1 / len(options)), "actions": ["rest", "press"],
    }  # fmt: skip
    grid = Grid(80, 24)
    draw(grid, replace(content, question=Moment(round_, "ready", 1, 0.5)))
    return grid


def shown(*arguments):
    return drawn(*arguments).lines


def test_standbys_question_has_no_bright_cell_until_it_is_lit():
    def styles(content):
        grid = drawn(content, ("call", "wake"))
        return {style for y in range(grid.height) for text, style in grid.runs(y) if text.strip()}

    assert len(styles(ScreenContent(dim=True))) <= 2 < len(styles(ScreenContent()))
    assert not any("bold" in style or "white" in style for style in styles(ScreenContent(dim=True)))


def test_tentative_letters_and_a_recording_are_marked():
    grid = drawn(ScreenContent(writing="tea pl", tentative=2, recording=True), "abc")
    assert [text for text, style in grid.runs(4) if "underline" in style] == ["pl_"]
    assert "recorded" in grid.lines[0]


def test_the_first_board_is_in_large_type_and_no_banner_moves_it():
    calm, troubled = shown(ScreenContent()), shown(ScreenContent(trouble="[red]C3 is flat. " * 20))
    assert "spell" not in "".join(calm)
    assert sum("█" in line for line in calm) >= 8
    assert "[red]C3 is flat" in troubled[0]
    assert calm[2:] == troubled[2:]


def test_the_letters_keep_their_places_as_the_text_grows():
    short, long = (
        shown(ScreenContent(writing=text), "abcdefghijklmnopqrstuvwxyz") for text in ("", "très " * 40 + "bien")
    )
    assert short[5:] == long[5:]
    assert "très bien_" in long[4]
