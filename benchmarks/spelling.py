"""Right letters a minute: a person made of real EEG writes with the real speller, through a real daemon.

    ./run bench spelling DATA

DATA holds the subjects S001, S003, ... of the EEG Motor Movement/Imagery Dataset, itself or in a folder eegmmidb.
The person is that of scorers/respond.py, and the sentences lie beside it.
Only the right beginning of each sentence counts. The last line is the summary, as JSON.
"""

import argparse
import json
import sys
import tempfile
from functools import partial
from itertools import cycle
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from bcid.clients.asking.prompt import Prompt
from bcid.clients.spelling.draft import Draft
from bcid.clients.spelling.language import LanguageModel, spaced, unspaced
from bcid.clients.spelling.speller import MENU
from bcid.clients.spelling.vouching import common_start
from bcid.clients.talk.dialogue import ADJUST, BACK, Dialogue, NobodyAnswers
from bcid.clients.talk.habits import Habits
from bcid.clients.talk.loop import Stopped
from bcid.clients.talk.writing import TEXT_BOARD, TEXT_OPTIONS
from bcid.core.errors import BcidError
from bcid.core.files import read_text
from benchmarks.imagery_people import add_flags, models_of, people
from benchmarks.scorers import respond
from benchmarks.scorers.command_line import measure_each
from tests.support.rig import run_benchmark

SENTENCES = Path(respond.__file__).with_name("sentences.txt")
LEAST_MEDIAN, LEAST_BEST = 0.6, 2.5  # right letters a minute
READING_SECONDS = 3.0  # between an answer and the next question
GO_ON = TEXT_OPTIONS[0]


def right_letters(text: str, sentence: str) -> int:
    """The length of the right beginning."""
    return len(common_start(text, unspaced(spaced(sentence))))


class Writer:
    """Stands in for talk's loop under talk's own `Dialogue`, and has the person answer until the time is up."""

    def __init__(self, sitting, seconds: float, habits: Habits) -> None:
        self._sitting, self._until, self.habits = sitting, sitting.t + seconds, habits
        self._dialogue, self._wanted = Dialogue(self), ""
        self.call = SimpleNamespace(begin=lambda: None)  # a call that is chosen by mistake costs only its time
        self.questions = self.unanswered = self.wrong = 0

    @property
    def has_time(self) -> bool:
        return self._sitting.t < self._until

    def show(self, *_words: str, aloud: bool = False) -> None:
        """There is no screen."""

    tell = show

    def ask(self, prompt: Prompt, rows: None = None) -> dict:
        """The `answer` message. Raises `Stopped` if the time is up first."""
        self._sitting.request("ask", **prompt._asdict(), give_up=True)
        for message in self._sitting.play(self._until):
            if message["type"] == "round":
                self._sitting.person.do(message["do"][self._wanted], message["from"], message["to"])
            elif message["type"] == "answer":
                self.questions += 1
                self.unanswered += message["choice"] is None
                self.wrong += message["choice"] not in (None, self._wanted)
                self._sitting.wait(READING_SECONDS)
                return message
        raise Stopped

    def write(self, model: LanguageModel, sentence: str) -> str:
        """The text when the menu is opened. If that was a mistake, leaving it takes a question, and may end it."""
        draft = Draft(model)

        def prompt() -> Prompt:
            self._wanted = draft.speller.option_for(sentence)
            return draft.prompt()

        while self.has_time:
            try:
                self._dialogue.ask(prompt, draft.hear)
                if not draft.wants_menu:
                    continue
                if self._wanted == MENU:
                    break
                self._wanted = GO_ON
                if self._dialogue.choose(TEXT_BOARD, [*TEXT_OPTIONS, ADJUST, BACK]) != GO_ON:
                    break
            except NobodyAnswers:  # waking talk again would take time that is not counted
                draft = Draft(model, draft.vouched)
            except Stopped:
                break
        return draft.speller.text


def score(subject: Path, sentences: list[str], args: argparse.Namespace) -> dict[str, float]:
    models = models_of(subject, args)
    dice = np.random.default_rng([args.seed, int(subject.name[1:])])
    person = respond.Person(subject, 60 * args.minutes + respond.WARM_UP + 30, True, dice)
    model, letters = LanguageModel(), 0
    with respond.sitting(person, models) as sitting, tempfile.TemporaryDirectory() as folder:
        sitting.wait(respond.WARM_UP)
        writer = Writer(sitting, 60 * args.minutes, Habits(Path(folder, "talk.json")))
        for sentence in cycle(sentences):
            letters += right_letters(writer.write(model, sentence), sentence)
            if not writer.has_time:
                break
    counts = {"questions": writer.questions, "wrong": writer.wrong, "unanswered": writer.unanswered}
    return {"letters_per_min": round(letters / args.minutes, 3), "letters": letters, **counts}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add_flags(parser)
    parser.add_argument("--sentences", type=Path, default=SENTENCES, help="a text file, with one on each line")
    parser.add_argument("--minutes", type=float, default=30, help="of signal for each person")
    args = parser.parse_args()
    if not 0 < args.minutes <= 600:
        parser.error("--minutes must be above 0, and at most 600.")
    return args


def main() -> None:
    args = parse_arguments()
    lines = read_text(args.sentences, "file of sentences", 1 << 20).splitlines()
    if not (sentences := [line.strip() for line in lines if line.strip()]):
        raise BcidError(f"{args.sentences} is empty. Put a sentence on each line.")
    with people(args) as subjects:
        rows = measure_each(partial(score, sentences=sentences), subjects, args, "g")
    rates = [row["letters_per_min"] for row in rows]
    median, best = round(float(np.median(rates)), 3), max(rates)
    figures = {"median_per_min": median, "best_per_min": best}
    print(json.dumps({"subjects": len(rates), **figures}), flush=True)
    if median < LEAST_MEDIAN or best < LEAST_BEST:
        sys.exit(f"Below the aim: a median of {LEAST_MEDIAN}, and {LEAST_BEST} for the best.")


if __name__ == "__main__":
    run_benchmark(main)
