"""Fits the network to the frames of many scenes."""

import pickle
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import jax
import loss
import network
import numpy as np
import optax
import soap
from frames import STORED, WAYS, Frames
from jax import Array
from loss import Batch
from network import Memories, Weights

# A batch is this many frames in a row of so many scenes, all of one way. The memories go on at the next.
FRAMES, ROWS = 100, 6
# The ways of the lanes, which take turns, so that one step's scenes are not the last one's.
LANES = ["studio", "offline", "live", "studio", "episode", "studio", "live", "offline", "studio", "offline", "live"] * 4
# The learning rate peaks at the first from random weights, and at the second from trained ones.
FRESH_RATE, RETRAINING_RATE = 2e-3, 1e-3
WARM_UP_SHARE, WEIGHT_DECAY, LARGEST_GRADIENT = 0.01, 0.01, 5.0
# After each of so many parts the network is validated and saved. A run that was stopped goes on from there.
PARTS = 10
# A network guesses at rare soft sounds, and may erase one whole. So it sees each delicate scene so many times.
DELICATE_TIMES = 2
# Validation takes one batch of each way for every so many steps of a part.
STEPS_PER_VALIDATED = 100
# And so many besides, since a scene's first seconds say little: the filter is still learning.
LEAST_VALIDATED = 6


@partial(jax.jit, static_argnums=1)
@partial(jax.grad, has_aux=True)
def slopes_of(weights: Weights, use: str, batch: Batch, memories: Memories) -> tuple[Array, tuple[Array, Memories]]:
    terms, memories = loss.terms(
        weights, use, {name: values.astype(np.float32) for name, values in batch.items()}, memories
    )
    total = terms @ loss.TERM_WEIGHTS
    return total, (total, memories)


class Lane:
    """Rows that each play one scene after another."""

    def __init__(self, way: str, scenes: list[Path], seed: list[int]) -> None:
        self.use, self.scenes, self.random = WAYS[way][0], scenes, np.random.default_rng(seed)
        self.rests: list[Frames] = [np.zeros(0, STORED)] * ROWS
        self.memories = network.empty_memories(ROWS)

    def batch(self) -> Batch:
        frames, counts, fresh = (
            np.zeros((FRAMES, ROWS), STORED),
            np.zeros((FRAMES, ROWS), np.float32),
            np.zeros(ROWS, bool),
        )
        for row in range(ROWS):
            while len(self.rests[row]) < FRAMES // 2:
                self.rests[row], fresh[row] = np.load(self.scenes[self.random.integers(len(self.scenes))], "r"), True
            part, self.rests[row] = self.rests[row][:FRAMES], self.rests[row][FRAMES:]
            frames[: len(part), row], counts[: len(part), row] = part, 1
        fields = {name: frames[name] for name in STORED.names or []}
        fields |= {"by_band": frames["by_band"].transpose(0, 3, 1, 2), "by_bin": frames["by_bin"].swapaxes(1, 2)}
        fields = {name: np.ascontiguousarray(values) for name, values in fields.items()}
        return dict(jax.device_put({**fields, "counts": counts, "fresh": fresh}))

    def step(self, weights: Weights) -> tuple[Weights, Array]:
        """The slopes of the next batch's loss, and the loss."""
        slopes, (total, self.memories) = slopes_of(weights, self.use, self.batch(), self.memories)
        return slopes, total


def tracks_in(folder: Path, purpose: str) -> dict[str, list[Path]]:
    """By way. A track in which the engine found no echo has no frames."""
    tracks = {
        way: [path for path in sorted(folder.glob(f"{purpose}-{way}-*/*.npy")) if len(np.load(path, "r")) >= FRAMES]
        for way in WAYS
    }
    if purpose == "training" and not all(tracks.values()):
        raise SystemExit(
            "the engine found an echo in too few scenes; ask for more, and check that the folders hold speech"
        )
    return {way: paths for way, paths in tracks.items() if paths}


def validate(tracks: dict[str, list[Path]], weights: Weights, batches: int) -> str:
    """Each way's loss, always on the same frames."""

    def of_way(number: int, way: str) -> str:
        lane = Lane(way, tracks[way], [number])
        return f"{way} {np.mean([lane.step(weights)[1] for _ in range(batches)]):.3f}"

    return ", ".join(map(of_way, range(len(tracks)), tracks))


def rise_and_fall(peak: float, steps: int) -> optax.Schedule:
    warm_up = max(1, round(WARM_UP_SHARE * steps))
    return optax.join_schedules(
        [optax.linear_schedule(0, peak, warm_up), optax.linear_schedule(peak, 0, steps - warm_up)], [warm_up]
    )


def fit(folder: Path, weights: Weights, peak_rate: float, seed: int, steps: int) -> Iterator[Weights]:
    """Goes on from `weights`, and yields them after each part."""
    training, validation = tracks_in(folder, "training"), tracks_in(folder, "validation")
    delicate = tracks_in(folder, "delicate")
    optimiser = optax.chain(
        optax.clip_by_global_norm(LARGEST_GRADIENT),
        soap.scale_by_soap(),
        optax.add_decayed_weights(WEIGHT_DECAY),
        optax.scale_by_learning_rate(rise_and_fall(peak_rate, steps)),
    )

    def update(weights: Weights, state: optax.OptState, slopes: Weights) -> tuple[Weights, optax.OptState]:
        changes, state = optimiser.update(slopes, state, weights)
        return optax.apply_updates(weights, changes), state

    learn = jax.jit(update)
    saved = folder / f"fit-{seed}-{steps}.pickle"
    done, weights, state = pickle.loads(saved.read_bytes()) if saved.exists() else (0, weights, optimiser.init(weights))

    def report(done: int, weights: Weights) -> None:
        batches = LEAST_VALIDATED + steps // PARTS // STEPS_PER_VALIDATED
        print(f"part {done} of {PARTS}, validation loss: {validate(validation, weights, batches)}", flush=True)
        if done in (0, PARTS):
            print(f"part {done} of {PARTS}, training loss: {validate(training, weights, batches)}", flush=True)

    report(done, weights)
    yield weights
    for part in range(done, PARTS):
        lanes = [
            Lane(way, training[way] + DELICATE_TIMES * delicate.get(way, []), [seed, part, number])
            for number, way in enumerate(LANES)
        ]
        for step in range(steps * part // PARTS, steps * (part + 1) // PARTS):
            weights, state = learn(weights, state, lanes[step % len(lanes)].step(weights)[0])
        saved.with_suffix(".new").write_bytes(pickle.dumps(jax.device_get((part + 1, weights, state))))
        saved.with_suffix(".new").replace(saved)
        report(part + 1, weights)
        yield weights
