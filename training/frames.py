"""Runs scenes through the engine, and keeps the frames that its suppressor saw."""

import subprocess
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import scenes
import tables
from corpus import Corpus
from numpy.typing import NDArray
from scenes import Track
from studio import Sound, Studio

Frames = NDArray[Any]
# As in src/engine/suppress/features.rs. A cell is what one gain acts on: a fine bin, or a band above those.
BANDS, FINE_GROUPS, LANES, BY_BAND, BY_BIN = 32, 20, 8, 28, 5
FINE_BINS = FINE_GROUPS * LANES
CELLS = FINE_BINS + BANDS - FINE_GROUPS
USES = ["studio", "live", "offline"]
# The ways in which the engine is run: each one's use of the network, and its share of the scenes.
WAYS = {"studio": ("studio", 0.42), "live": ("live", 0.26), "offline": ("offline", 0.25), "episode": ("offline", 0.07)}
RATES = {16_000: 0.58, 48_000: 0.34, 8_000: 0.02, 24_000: 0.03, 32_000: 0.03}
# A table takes longer than a call, since each talker must be heard alone. So many of the pairs are from one.
CALL_SECONDS, TABLE_SECONDS, TABLE_SHARE = 14, 20, 0.1
# One scene in so many is never trained on, and tells how good the network is.
VALIDATED = 16
# For every so many scenes there is one more, a delicate one, which the last stage of the fit sees most.
SCENES_PER_DELICATE = 6
# Features lie within ±3, and are stored in bytes.
FEATURE_STEP = 3 / 127
# Magnitudes are raised to this power, which is about how loud they seem.
LOUDNESS = 0.3

PRINTED = np.dtype(
    [
        ("track", "f4"),
        ("frame", "f4"),
        ("power", "f4"),
        ("by_band", "f4", (BY_BAND, BANDS)),
        ("by_bin", "f4", (BY_BIN, FINE_BINS)),
        ("error", "f4", CELLS),
        ("wanted", "f4", CELLS),
    ]
)
# `power` and `error` are loudnesses over the scene's level, and `excess` is the error's less the wanted sound's.
STORED = np.dtype(
    [
        ("talk", "i2"),
        ("power", "f2"),
        ("by_band", "i1", (BANDS, BY_BAND)),
        ("by_bin", "i1", (BY_BIN, FINE_BINS)),
        ("error", "f2", CELLS),
        ("excess", "f2", CELLS),
    ]
)


def frame_powers(sound: Sound, hop: int) -> Sound:
    """Of the middle of each frame, by the number of hops at which it ends."""
    hops = np.pad((sound.reshape(-1, hop) ** 2).mean(1), (3, 100))
    return np.asarray((hops[:-1] + hops[1:]) / 2)


def of_scene(engine: Path, tracks: list[Track], rate: int, way: str) -> list[Frames]:
    """For each track that the engine cleaned."""
    samples = np.concatenate([track.recorded for track in tracks] + [track.wanted for track in tracks]).astype(
        np.float32
    )
    command = [str(engine), "frames", str(rate), way, str(len(tracks))]
    printed = np.frombuffer(
        subprocess.run(command, input=samples.tobytes(), stdout=subprocess.PIPE, check=True).stdout, PRINTED
    )
    return [
        of_track(tracks[int(number)], printed[printed["track"] == number], rate)
        for number in np.unique(printed["track"])
    ]


def of_track(track: Track, printed: Frames, rate: int) -> Frames:
    printed = printed[(printed["frame"] >= 0) & (printed["frame"] < 100 * len(track.wanted) // rate)]
    parts = [track.own, track.wanted - track.own, track.recorded - track.wanted]
    own, tone, echo = (frame_powers(part, rate // 100)[printed["frame"].astype(int)] for part in parts)
    level = np.mean(track.recorded**2) + 1e-20

    def loudness(name: str) -> Sound:
        return np.asarray((printed[name] / level) ** (LOUDNESS / 2))

    stored = np.zeros(len(printed), STORED)
    stored["talk"], stored["power"] = own > 2 * tone + 1e-3 * echo + 1e-5 * level, loudness("power")
    stored["by_band"] = np.round(printed["by_band"].transpose(0, 2, 1) / FEATURE_STEP)
    stored["by_bin"] = np.round(printed["by_bin"] / FEATURE_STEP)
    stored["error"], stored["excess"] = loudness("error"), loudness("error") - loudness("wanted")
    return stored


def make_some(engine: Path, corpus: Corpus, folder: Path, seed: int, numbers: range, is_delicate: bool) -> None:
    """Each scene gets a folder, with a file for each track."""
    for number in numbers:
        dice = np.random.default_rng([seed, number, 0])
        rate = int(dice.choice(list(RATES), p=list(RATES.values())))
        way = str(dice.choice(list(WAYS), p=[share for _, share in WAYS.values()]))
        purpose = "delicate" if is_delicate else "training" if number % VALIDATED else "validation"
        path = folder / f"{purpose}-{way}-{seed}-{number:05}"
        if path.exists():
            continue
        if way == "episode":
            tracks = tables.make(Studio([seed, number, 1], rate, TABLE_SECONDS), corpus)
        elif dice.random() < TABLE_SHARE:
            tracks = tables.as_pair(Studio([seed, number, 1], rate, TABLE_SECONDS), corpus)
        else:
            tracks = scenes.make(Studio([seed, number, 1], rate, CALL_SECONDS), corpus, is_delicate)
        unfinished = folder / f"unfinished-{number}"
        unfinished.mkdir(exist_ok=True)
        for track, frames in enumerate(of_scene(engine, tracks, rate, way)):
            np.save(unfinished / f"{track}.npy", frames)
        unfinished.rename(path)


def make_all(engine: Path, corpus: Corpus, folder: Path, seed: int, count: int) -> None:
    """Scenes that `folder` already holds are kept."""
    per_job = 20
    folder.mkdir(parents=True, exist_ok=True)
    kinds = {False: range(count), True: range(count, count + count // SCENES_PER_DELICATE)}
    jobs = [
        (engine, corpus, folder, seed, numbers[first : first + per_job], is_delicate)
        for is_delicate, numbers in kinds.items()
        for first in range(0, len(numbers), per_job)
    ]
    with get_context("spawn").Pool() as pool:
        pool.starmap(make_some, jobs, chunksize=1)
