"""Counts the host's words that a speech recogniser loses while a real echo is as loud as they are.

A phrase is added near the end of each recording that holds only echo. The right words are those that Whisper hears in
that phrase alone.
"""

import re
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
import transformers
from cancellers import RATE, Audio, contestants, pairs, parser, print_head, print_row, talkers

MODEL = "openai/whisper-base"
PHRASE_SECONDS = 4
# Enough for any phrase of that length. Whisper can repeat itself without end.
MOST_TOKENS = 40


class Recogniser:
    def __init__(self) -> None:
        transformers.logging.set_verbosity_error()
        self.processor = transformers.AutoProcessor.from_pretrained(MODEL)
        self.model = transformers.AutoModelForSpeechSeq2Seq.from_pretrained(MODEL)

    def words(self, clips: list[Audio]) -> list[list[str]]:
        features = self.processor(clips, sampling_rate=RATE, return_tensors="pt").input_features
        tokens = self.model.generate(features, language="en", max_new_tokens=MOST_TOKENS)
        texts = self.processor.batch_decode(tokens, skip_special_tokens=True)
        return [re.findall(r"[a-z']+", text.lower()) for text in texts]


def lost(said: list[str], heard: list[str]) -> int:
    return len(said) - sum(block.size for block in SequenceMatcher(None, said, heard).get_matching_blocks())


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("folders", type=Path, nargs="+", help="of recordings from the AEC Challenge")
    arguments.add_argument("--speech", type=Path, required=True, help="a folder with an English file for each talker")
    arguments.add_argument("--rounds", type=int, default=3, help="phrases for each recording")
    options = arguments.parse_args()
    random, voices, recogniser = np.random.default_rng(1), talkers(options.speech), Recogniser()
    echoes = [pair for folder in options.folders for pair in pairs(folder) if "farend" in pair[0]]
    cancellers, length = contestants(options.unecho), PHRASE_SECONDS * RATE
    counts = np.zeros(1 + len(cancellers), int)
    for _, echo, reference in echoes * options.rounds:
        phrase = np.roll(voice := voices[random.integers(len(voices))], random.integers(len(voice)))[:length]
        span, microphone = slice(-length - RATE, -RATE), echo.copy()
        microphone[span] += phrase * (gain := echo.std() / phrase.std())
        outputs = (cancel(microphone, reference)[span] / gain for cancel in cancellers.values())
        said, *heard = recogniser.words([phrase, *outputs])
        counts += [len(said), *(lost(said, words) for words in heard)]
    print_head(["", f"Words lost, of {counts[0]}"])
    for name, count in zip(cancellers, counts[1:], strict=True):
        print_row([name, f"{count / counts[0]:.0%}"])


if __name__ == "__main__":
    main()
