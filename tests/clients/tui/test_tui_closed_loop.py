"""Games and spellers in the TUI, played by the simulated person."""

from bcid.clients.feedback.practice import SwitchPractice
from bcid.clients.feedback.speller import HexOSpell
from tests.support.operator import operator
from tests.support.people import CALM, PERSON
from tests.support.rig import model_flags
from tests.support.talking import bcid, decoder, listener


async def test_a_game_claims_its_decoder_and_stands_still_without_it(serve, stack, model):
    words = "--source", f"{CALM}&speed=3", "--model", model("switch")
    daemon, other = serve(*words), listener(stack, "event")
    other.call("report", name="rival")
    other.claim("switch")

    def holder():
        return decoder(daemon, "switch")["claimed_by"]

    async with operator() as ui:
        await ui.until("○ CLAIMED")
        await ui.press("4", "enter")
        await ui.until("Waiting for the decoder")
        game = ui.app.play.game
        ui.app.play.hear({"type": "output", "decoder": "switch", "t": 1.0, "value": 0.0})
        assert isinstance(game, SwitchPractice)
        assert game.t == 0
        other.release()
        await ui.until(lambda: game.t > 0)
        await ui.press("1")
        await ui.until("claimed by tui")
        assert decoder(daemon, "switch")["veto"] == "claimed"

        daemon.client.call("unload", decoder="switch")
        await ui.until("NO DECODER")
        daemon.client.call("load", path=str(model("switch")))
        await ui.until(lambda: holder() == "tui")
        daemon.kill()
        await ui.until("NO DAEMON")
        daemon = serve(*words)
        await ui.until(lambda: holder() == "tui" and ui.app.play.claim.held)
        await ui.press("4", "escape")
        await ui.until(lambda: holder() is None)


async def test_a_cursor_run_in_closed_loop_trains_the_next_model(serve, model):
    daemon = serve("--source", f"{PERSON}&day=1&speed=5", "--model", model("hands"))
    async with operator() as ui:
        await ui.until("hands")
        await ui.press("r", "p", "4", "down", "down", "enter")
        await ui.until("Finished")
        assert ui.app.play.game.accuracy >= 0.8
        assert "25/25" in ui.screen
    path = daemon.client.call("record.stop")["path"]
    assert (
        "No control"
        not in bcid(
            "train", "erd", path, "--class", "left=target/left", "--class", "right=target/right", "-o", "m.npz"
        ).stdout
    )


async def test_a_phrase_is_spelt_in_closed_loop_with_a_correction_and_an_undo(serve, model):
    daemon = serve("--source", f"{CALM}&day=1&speed=4", *model_flags([model("hands"), model("errp")]))
    async with operator() as ui:
        await ui.until("hands")
        await ui.press("p", "4")
        ui.app.play.start(HexOSpell)
        speller = ui.app.play.game
        for speller.phrase in ("IN", "I AM"):
            await ui.until(lambda: speller.text == speller.phrase)
            assert ui.app.play.transcript.path.read_text() == speller.text
        await ui.press("p")

        def taken_back():
            """Each choice is followed at once by an error potential, until one is caught."""
            if speller.t - speller._chosen_at > 2:
                seen.append((speller.text, speller.fields))
                speller._choose()
                speller.marks.clear()
                daemon.client.send("mark", label="command")
                daemon.client.send("steer", intent="error")
            return (speller.text, speller.fields) == seen[-1] if seen else False

        seen = []
        await ui.until(taken_back)
