"""Boards from text and from Open Board Format, and talk's way through them."""

import base64
import json
import zipfile
from pathlib import Path
from unittest.mock import Mock

import pytest

from bcid.clients.boards import open_board
from bcid.clients.boards.export import export_obz
from bcid.clients.boards.loading import BoardsFile, load_boards
from bcid.clients.talk.dialogue import Dialogue
from bcid.clients.talk.habits import Habits
from bcid.clients.talk.saying import Saying
from bcid.core.language import set_language

PNG = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=="
)


def saved(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name).absolute()


def a_board(*buttons, **more):
    entries = [{"id": number, **button} for number, button in enumerate(buttons)]
    return json.dumps({"name": "Board", "buttons": entries, "grid": {"order": [list(range(len(entries)))]}, **more})


def an_obz(files):
    with zipfile.ZipFile("b.obz", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {"manifest.json": '{"root": "0.obf"}', **files}.items():
            archive.writestr(name, content)
    return Path("b.obz")


def essence(boards):
    return [[(b.look, b.says, b.sound, b.actions) for b in board.buttons] for board in boards.boards.values()]


def test_every_sample_loads_and_comes_back_from_an_export(shared):
    samples = sorted((shared / "boards").glob("*.ob[fz]"))
    assert len(samples) == 6
    for number, path in enumerate(samples):
        boards = load_boards(path)
        assert boards.boards[boards.home].grid, boards.warnings
        assert len(boards.warnings) == len(set(boards.warnings)) < 12
        export_obz(boards, Path(f"{number}.obz"))
        assert essence(load_boards(Path(f"{number}.obz"))) == essence(boards)


def test_what_is_unsupported_is_listed_once_and_costs_only_its_button():
    saved("secret.png", PNG)
    Path("boards").mkdir()
    buttons = [
        {"label": "call", "image_id": "a", "background_color": "rgba(255, 0, 16, 0.5)"},
        {"label": "Outside", "image_id": "b"},
        {"label": "Run", "action": ":ext_shell"},
        {"label": "Web", "load_board": {"url": "http://example.invalid/b.obf"}},
        {"label": "Up", "load_board": {"path": "../other.obf"}},
        {"label": "Unseen", "hidden": True},
    ]
    images = [
        {"id": "a", "data": f"data:image/png;base64,{base64.b64encode(PNG).decode()}"},
        {"id": "b", "path": "../secret.png"},
    ]
    saved("other.obf", a_board({"label": "x"}))
    boards = load_boards(saved("boards/b.obf", a_board(*buttons, images=images)))
    (board,) = boards.boards.values()
    assert board.grid == [["call (2)", "Outside", "", "", "", ""]]
    assert [(each.look.picture, each.look.colour) for each in board.buttons] == [(PNG, "#ff0010"), (b"", "")]
    assert len(boards.warnings) == 3


def test_a_file_past_a_limit_is_refused_and_the_shipped_phrases_stand_in(monkeypatch):
    chain = {
        f"{n}.obf": a_board({"label": "on", "load_board": {"path": f"{n + 1}.obf"}}, {"label": "x"}) for n in range(50)
    }
    assert len(load_boards(an_obz(chain)).boards) == open_board.MAX_DEPTH + 1
    monkeypatch.setattr(open_board, "MAX_BYTES", 100_000)
    boards = load_boards(an_obz({"0.obf": a_board({"label": "x"}), "zeros": bytes(200_000)}))
    assert "over the limit" in boards.warnings[0]
    assert essence(boards) == essence(load_boards(None))


@pytest.mark.parametrize("content", ["", "[]", '{"buttons": 3, "grid": []}', "[" * 100_000, "PK\x03\x04"])
def test_a_damaged_board_is_a_warning(content):
    boards = load_boards(saved("b.obf", content))
    assert "Cannot use the boards" in boards.warnings[0]


def said_after(boards, choices, by_rounds=False):
    loop, left = Mock(habits=Habits(Path("habits.json")), goes_by_rounds=by_rounds), iter(choices)
    loop.ask.side_effect = lambda prompt, rows: {"choice": prompt.options[prompt.options.index(next(left))]}
    Saying(Dialogue(loop), lambda: boards).visit()
    assert all({"call", "back"} <= set(call.args[0].options) for call in loop.ask.call_args_list)
    return [call.args[0] for call in loop.tell.call_args_list], [
        len(call.args[0].options) for call in loop.ask.call_args_list
    ]


def test_links_and_text_actions():
    letters = a_board(*({"label": each, "action": each} for each in ("+h", "+i", ":backspace", ":space", ":home")))
    first = a_board(
        {"label": "Tea", "vocalization": "I want tea"},
        {"label": "abc", "load_board": {"path": "1.obf"}},
        *({"label": each, "action": each} for each in (":speak", ":clear")),
    )
    boards = load_boards(an_obz({"0.obf": first, "1.obf": letters}))
    choices = ["Tea", "abc", "+h", "+h", ":backspace", "+i", ":home", ":speak", ":clear", ":speak", "back"]
    assert said_after(boards, choices)[0] == ["I want tea", "I want tea hi"]


def test_a_board_that_is_too_large_for_rounds_is_split():
    boards = load_boards(saved("b.obf", a_board(*({"label": str(number)} for number in range(30)))))
    assert said_after(boards, ["more", "more", "29", "back"], by_rounds=True) == (["29"], [16, 16, 10, 16])


def test_phrases_keep_every_character_and_may_have_an_emoji_or_a_picture():
    exact = ["می\u200cخواهم", "Ça va\u202f?", "e\u0301te\u0301", "\u200fשלום", "क्\u200dष"]
    saved("tea.png", PNG)
    boards = load_boards(saved("p.txt", "\n".join(["[A]", "👩‍⚕️ Get the nurse", "Tea | tea.png", *exact])))
    nurse, tea, *others = boards.boards["A"].buttons
    assert (nurse.says, nurse.look.emoji, tea.says, tea.look.picture) == ("Get the nurse", "👩‍⚕️", "Tea", PNG)
    assert [each.says for each in others] == exact


@pytest.mark.parametrize(
    ("language", "code_page", "phrase"),
    [("ru", "cp1251", "Хочу пить"), ("pl", "cp1250", "Chcę pić"), ("ja", "cp932", "水")],
)
def test_another_code_page_is_read_by_the_language_and_else_refused(language, code_page, phrase):
    path = saved("p.txt", f"[A]\n{phrase}".encode(code_page))
    if language != "ja":
        assert "UTF-8" in load_boards(path).warnings[0]
    set_language(language)
    assert load_boards(path).boards["A"].buttons[0].says == phrase


def test_an_edit_applies_without_a_restart():
    file = BoardsFile(Path("p.txt"), is_named=False)
    assert file.current() is file.current()
    assert (len(file.current().boards), file.current().warnings) == (6, [])
    saved("p.txt", "[A]\nTea")
    assert list(file.current().boards) == ["A"]
