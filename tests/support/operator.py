"""Drives the TUI as an operator does, by its keys and what it shows."""

import asyncio
import contextlib

from bcid.clients.tui.app import BcidApp
from bcid.clients.tui.frame.sheet import Picture


class Operator:
    def __init__(self, pilot):
        self.app, self.press = pilot.app, pilot.press
        self._pilot = pilot

    @property
    def screen(self):
        shown = [each for each in self.app.screen_stack[0].query(Picture) if each.size.area]
        return "\n".join(line for each in shown for line in each.sheet.lines)

    async def click(self, words):
        for picture in self.app.screen.query(Picture):
            for y, line in enumerate(picture.sheet.lines if picture.size.area else ()):
                if words in line:
                    left, top = picture.content_region.offset
                    return await self._pilot.click(offset=(left + line.index(words), top + y))
        raise LookupError(f"{words} is not shown:\n{self.screen}")

    async def until(self, condition, timeout=60):
        for _ in range(50 * timeout):
            if condition in self.screen if isinstance(condition, str) else condition():
                return
            await asyncio.sleep(0.02)
        raise TimeoutError(f"{condition} never came:\n{self.screen}")


@contextlib.asynccontextmanager
async def operator(size=(80, 24), **options):
    async with BcidApp(None, **options).run_test(size=size) as pilot:
        yield Operator(pilot)
