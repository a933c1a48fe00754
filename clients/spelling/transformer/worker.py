"""The transformer's process. For each text on stdin, it writes what may follow it. Both are lines of JSON.

The answer gives a probability to each of the likeliest next tokens, in small letters: one that begins a word without
its space, a mark as itself, and the end of the line as `\\n`.
"""

import json
import os
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from tokenizers import Tokenizer

from bcid.clients.spelling.transformer.llama import Llama

_MOST_TOKENS, _LIKELIEST = 1024, 4000
_ENDINGS = ".,?!\n"


def _meaning(token: str) -> str:
    """Empty for a token that goes on with the word before it."""
    if token[:1] == " " and token[1:2].isalpha():
        return token[1:].lower()
    return token[0] if token and token[0] in _ENDINGS else ""


def main(folder: Path) -> None:
    """Serve until stdin ends."""
    os.nice(5)  # flashes and decoding come first
    model, tokenizer = Llama(folder, _MOST_TOKENS), Tokenizer.from_file(str(folder / "tokenizer.json"))
    meanings = [_meaning(tokenizer.decode([number])) for number in range(tokenizer.get_vocab_size())]
    for line in sys.stdin:
        probabilities = model.next_token(tokenizer.encode(json.loads(line)).ids[-_MOST_TOKENS:])[: len(meanings)]
        found: defaultdict[str, float] = defaultdict(float)
        for number in np.argsort(-probabilities)[:_LIKELIEST].tolist():
            found[meanings[number]] += float(probabilities[number])
        found.pop("", None)
        print(json.dumps(found), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
