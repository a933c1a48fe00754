from tests.support.operator import operator
from tests.support.people import CALM


async def test_the_test_press_and_question_say_whether_they_worked(serve, model):
    daemon = serve("--source", f"{CALM}&day=1&speed=8&block=0.2", "--model", model("switch"))
    async with operator() as ui:
        await ui.until("✗ UNHEARD")
        await ui.press("t", "enter")
        await ui.until("Press the switch now")
        daemon.client.call("steer", intent="feet", seconds=5)
        await ui.until("✓ The test press worked")
        await ui.press("enter")
        daemon.client.call("steer", want=[ui.app.tryout.wanted])
        await ui.until(lambda: ui.app.tryout.step == "done")
        await ui.press("enter")
        await ui.until("✓ The test question worked")
        await ui.until("Nothing acts on a press")

        daemon.client.call("disarm")
        await ui.press("t", "enter")
        await ui.until("✗ The test press did not work. It is disarmed.")
