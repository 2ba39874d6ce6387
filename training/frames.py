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
# As in src/engine/suppress/bands.rs and features.rs. A cell is what one gain acts on: a fine bin, or a band
# above those.
BANDS, FINE_GROUPS, LANES, BY_BAND, BY_BIN = 32, 20, 8, 39, 8
FINE_BINS = FINE_GROUPS * LANES
CELLS = FINE_BINS + BANDS - FINE_GROUPS
USES = ["studio", "live", "offline"]
# The ways in which the engine is run: each one's use of the network, and its share of the scenes.
WAYS = {"studio": ("studio", 0.42), "live": ("live", 0.26), "offline": ("offline", 0.26), "episode": ("offline", 0.06)}
RATES = {16_000: 0.58, 48_000: 0.34, 8_000: 0.02, 24_000: 0.03, 32_000: 0.03}
# A table takes longer than a call, since each talker must be heard alone. So many of the pairs are from one.
CALL_SECONDS, TABLE_SECONDS, TABLE_SHARE = 14, 20, 0.12
# So many calls are long, and only their end is kept, where the filter has settled.
LONG_SECONDS, LONG_SHARE = 32, 0.2
# So many streams have seeks. Those are as long as a table, so that the host has been heard by then.
SEEK_SHARE = 0.12
# So many delicate pairs are the first turns of people who sit close, whose first words look most like bleed.
CLOSE_SECONDS, CLOSE_SHARE = 10, 0.5
# One scene in so many is never trained on, and tells how good the network is.
VALIDATED = 12
# For every so many scenes there is one more, a delicate one, which the fit sees most often.
SCENES_PER_DELICATE = 3
# Features lie within this of 0, and are stored in bytes.
FEATURE_RANGE = 3
FEATURE_STEP = FEATURE_RANGE / 127
# In octaves: the step of a ratio of sizes that is stored in a byte.
RATIO_STEP = 1 / 16
# Magnitudes are raised to this power, which is about how loud they seem.
LOUDNESS = 0.3

FEATURES = [("by_band", "f4", (BY_BAND, BANDS)), ("by_bin", "f4", (BY_BIN, FINE_BINS))]
# Powers and products. `error` is what the filter left once it had subtracted `echo`, and `left` is that less `wanted`.
PRODUCTS = ["error", "wanted", "echo", "left", "error_by_echo", "left_by_echo"]
PRINTED = np.dtype(
    [
        ("track", "f4"),
        ("frame", "f4"),
        ("power", "f4"),
        ("strength", "f4"),
        *FEATURES,
        *((name, "f4", CELLS) for name in PRODUCTS),
    ]
)
# `power`, `error`, `left` and `echo` are loudnesses over the scene's level, and `excess` is the error's less the wanted
# sound's. `echo_ratio` is the echo's size over the error's, and each cosine is of its angle with the echo.
# `strength` is the protection's.
STORED = np.dtype(
    [
        ("talk", "i2"),
        ("power", "f2"),
        ("strength", "f2"),
        ("by_band", "i1", (BANDS, BY_BAND)),
        ("by_bin", "i1", (BY_BIN, FINE_BINS)),
        ("error", "f2", CELLS),
        ("excess", "f2", CELLS),
        ("echo_ratio", "i1", CELLS),
        ("error_cosine", "i1", CELLS),
        ("left", "f2", BANDS),
        ("echo", "f2", BANDS),
        ("left_cosine", "f2", BANDS),
    ]
)
# By cell and band: 1 where the cell lies in the band.
BAND_OF_CELL = np.eye(BANDS, dtype=np.float32).repeat([LANES] * FINE_GROUPS + [1] * (BANDS - FINE_GROUPS), 0)


def frame_powers(sound: Sound, hop: int) -> Sound:
    """Of the middle of each frame, by the number of hops at which it ends."""
    hops = np.pad((sound.reshape(-1, hop) ** 2).mean(1), (3, 100))
    return np.asarray((hops[:-1] + hops[1:]) / 2)


def of_scene(engine: Path, tracks: list[Track], rate: int, way: str, seeks: list[int]) -> list[Frames]:
    """For each track that the engine cleaned. A stream is told of `seeks` at those samples."""
    samples = np.concatenate([track.recorded for track in tracks] + [track.wanted for track in tracks]).astype(
        np.float32
    )
    command = [str(engine), "frames", str(rate), way, str(len(tracks)), *map(str, seeks)]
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

    cells = {name: printed[name] / level + np.float32(1e-18) for name in PRODUCTS}
    bands = {name: cells[name] @ BAND_OF_CELL for name in ["left", "echo", "left_by_echo"]}

    def loudness(power: Sound) -> Sound:
        return np.asarray(power ** (LOUDNESS / 2))

    def cosine(products: dict[str, Sound], name: str) -> Sound:
        return np.asarray(products[f"{name}_by_echo"] / np.sqrt(products[name]) / np.sqrt(products["echo"])).clip(-1, 1)

    stored = np.zeros(len(printed), STORED)
    stored["talk"], stored["power"] = own > 2 * tone + 1e-3 * echo + 1e-5 * level, loudness(printed["power"] / level)
    stored["strength"] = printed["strength"]
    stored["by_band"] = np.round(printed["by_band"].transpose(0, 2, 1) / FEATURE_STEP)
    stored["by_bin"] = np.round(printed["by_bin"] / FEATURE_STEP)
    stored["error"], stored["excess"] = loudness(cells["error"]), loudness(cells["error"]) - loudness(cells["wanted"])
    stored["echo_ratio"] = np.round(np.log2(cells["echo"] / cells["error"]) / 2 / RATIO_STEP).clip(-127, 127)
    stored["error_cosine"] = np.round(127 * cosine(cells, "error"))
    stored["left"], stored["echo"] = loudness(bands["left"]), loudness(bands["echo"])
    stored["left_cosine"] = cosine(bands, "left")
    return stored


def proof_features(engine: Path) -> Frames:
    """Those of the frames that src/engine/suppress/proof.rs makes up."""
    command = [str(engine), "frames", "48000", "proof", "0"]
    return np.frombuffer(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout, np.dtype(FEATURES))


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
        seconds, has_seeks = TABLE_SECONDS, way in ("studio", "live") and dice.random() < SEEK_SHARE
        if way == "episode":
            tracks = tables.make(Studio([seed, number, 1], rate, TABLE_SECONDS), corpus)
        elif dice.random() < (CLOSE_SHARE if is_delicate else TABLE_SHARE):
            seconds = CLOSE_SECONDS if is_delicate else TABLE_SECONDS
            tracks = tables.as_pair(Studio([seed, number, 1], rate, seconds), corpus, is_delicate)
        else:
            seconds = TABLE_SECONDS if has_seeks else LONG_SECONDS if dice.random() < LONG_SHARE else CALL_SECONDS
            tracks = scenes.make(Studio([seed, number, 1], rate, seconds), corpus, is_delicate)
        seeks: list[int] = []
        if has_seeks:
            tracks, seeks = scenes.with_seeks(Studio([seed, number, 2], rate, seconds), tracks)
        unfinished = folder / f"unfinished-{number}"
        unfinished.mkdir(exist_ok=True)
        for track, frames in enumerate(of_scene(engine, tracks, rate, way, seeks)):
            np.save(unfinished / f"{track}.npy", frames[-100 * CALL_SECONDS :] if seconds == LONG_SECONDS else frames)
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
