"""How well the speller predicts: ./run bench language FILE [--model NAME|FOLDER|none]

FILE has a sentence on each line. No model learns from them. Bits are for each sentence with the space that ends its
last word, and letters count spaces and marks. Choices and the time of a board are those of a user who never errs.
"""

import argparse
import contextlib
import math
import time
from pathlib import Path

import numpy as np

from bcid.clients.spelling.language import LanguageModel, spaced
from bcid.clients.spelling.speller import MENU, Speller
from bcid.clients.spelling.transformer.mixture import MixedModel
from bcid.clients.spelling.transformer.predictor import DEFAULT_MODEL, Predictor, model_folder
from bcid.core.errors import BcidError
from bcid.core.files import read_text
from tests.support.rig import report, run_benchmark

MOST_BITS, SPELT_SENTENCES = 1.4, 60
_UNKNOWN_SYMBOL = 1e-6


def bits_a_letter(model: LanguageModel, sentences: list[str]) -> float:
    bits = 0.0
    for sentence in sentences:
        text = spaced(sentence).rstrip() + " "
        for at, symbol in enumerate(text):
            model.begin_board()
            bits -= math.log2(model.probabilities(text[:at]).get(symbol) or _UNKNOWN_SYMBOL)
    return bits / sum(len(sentence) + 1 for sentence in sentences)


def board_seconds(model: LanguageModel, sentence: str) -> list[float]:
    """The time that each of a sentence's boards takes to work out."""
    speller, seconds = Speller(model), []
    while (choice := speller.option_for(sentence)) != MENU and len(seconds) < 3 * len(sentence):
        belief = dict.fromkeys(speller.prompt().options, 1e-6) | {choice: 1.0}
        began = time.monotonic()
        speller.hear(choice, belief)
        seconds.append(time.monotonic() - began)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--model", default=DEFAULT_MODEL, help="it is fetched if need be")
    args = parser.parse_args()
    if not (sentences := [line.strip() for line in read_text(args.file, "file", 1 << 22).splitlines() if line.strip()]):
        raise BcidError(f"{args.file} is empty. Put a sentence on each line.")
    with contextlib.ExitStack() as stack:
        model = LanguageModel()
        if args.model != "none":
            folder = model_folder(args.model, may_download=True)
            model = MixedModel(stack.enter_context(contextlib.closing(Predictor(folder))))
        symbols = set(model.lexicon.symbols + ".,?!")
        spelt = [each for each in sentences if set(spaced(each)) <= symbols]
        spelt = spelt[:: max(1, len(spelt) // SPELT_SENTENCES)]
        seconds = [each for sentence in spelt for each in board_seconds(model, sentence)]
        bits = bits_a_letter(model, sentences)
    figures = {
        "sentences": len(sentences),
        "bits_per_letter": round(bits, 3),
        "choices_per_letter": round(len(seconds) / sum(len(each) + 1 for each in spelt), 3),
        "median_board_ms": round(1000 * float(np.median(seconds))),
        "slowest_board_ms": round(1000 * max(seconds)),
        "fallbacks": getattr(model, "fallbacks", 0),
    }
    report(figures, bits <= MOST_BITS)


if __name__ == "__main__":
    run_benchmark(main)
