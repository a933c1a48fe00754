"""The question with a known answer, which shows whether a decoder reads its user the right way round."""

from bcid.clients.asking.prompt import Prompt
from bcid.core.language import marked

EXPECTED = "yes"
CHECK = Prompt(marked("A check: choose yes"), (EXPECTED, "no"), timeout=240.0)
