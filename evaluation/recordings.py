"""Rates each canceller on real recordings with AECMOS, a model of a listening test, from 1 to 5."""

import logging
from pathlib import Path

import numpy as np
from cancellers import RATE, Audio, contestants, pairs, parser, print_head, print_row
from speechmos import aecmos

# By column: a word in the recording's name, AECMOS's name for that case, and the score.
COLUMNS = {
    "Echo, guest alone": ("farend", "st", "echo_mos"),
    "Echo, both talk": ("doubletalk", "dt", "echo_mos"),
    "Voice, both talk": ("doubletalk", "dt", "deg_mos"),
}
# AECMOS takes no longer a clip than this.
RATED_SECONDS = 20


def rate(case: str, microphone: Audio, reference: Audio, output: Audio) -> dict[str, float]:
    """Over the later half, in which a canceller has learned and the challenge's talkers overlap."""
    span = slice(max(len(output) // 2, len(output) - RATED_SECONDS * RATE + 1), None)
    tracks = {"mic": microphone, "lpb": reference, "enh": output}
    clips = {name: np.clip(track[span], -1, 1).astype(np.float32) for name, track in tracks.items()}
    return dict(aecmos.run(clips, RATE, case))


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("folders", type=Path, nargs="+", help="of recordings from the AEC Challenge")
    options = arguments.parse_args()
    logging.disable(logging.WARNING)
    recordings = [pair for folder in options.folders for pair in pairs(folder)]
    cases = {word: case for word, case, _ in COLUMNS.values()}
    print_head(["", *(f"{name} ({sum(word in r[0] for r in recordings)})" for name, (word, *_) in COLUMNS.items())])
    for name, cancel in contestants(options.unecho).items():
        scores = {
            word: [
                rate(case, heard, played, cancel(heard, played)) for clip, heard, played in recordings if word in clip
            ]
            for word, case in cases.items()
        }
        means = (np.mean([found[score] for found in scores[word]]) for word, _, score in COLUMNS.values())
        print_row([name, *(f"{mean:.2f}" for mean in means)])


if __name__ == "__main__":
    main()
