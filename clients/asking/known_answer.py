"""The question with a known answer, which shows whether a decoder reads its user the right way round."""

from bcid.clients.asking.prompt import Prompt

EXPECTED = "yes"
CHECK = Prompt("A check: choose yes", (EXPECTED, "no"), timeout=240.0)
