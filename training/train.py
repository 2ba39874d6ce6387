"""Remakes the suppressor's weights from folders of speech, noise and impulse responses. See docs/suppressor.md."""

import argparse
import subprocess
from pathlib import Path

import fit
import frames
import jax.numpy as jnp
import network
import numpy as np
from corpus import Corpus
from frames import BANDS, BY_BAND, BY_BIN, FINE_BINS, USES
from network import Weights

ROOT = Path(__file__).resolve().parent.parent
# The proof is of this frame of so many, which leaves it a future.
PROOF_FRAME, PROOF_FRAMES = 19, 30


def build_engine(folder: Path) -> Path:
    command = [
        "cargo",
        "build",
        "--release",
        "--locked",
        "--no-default-features",
        "--features",
        "training",
        "--target-dir",
        str(folder),
    ]
    subprocess.run(command, cwd=ROOT, check=True)
    return folder / "release" / "unecho"


def proof(weights: Weights) -> bytes:
    """The verdicts and each use's gains for made-up features, which a test in network.rs makes too."""
    count = BY_BAND * BANDS + BY_BIN * FINE_BINS
    numbers = (
        (np.arange(PROOF_FRAMES * count) ** 2 % 1009 / 504.5 - 1).astype(np.float32).reshape(PROOF_FRAMES, 1, count)
    )
    by_band = numbers[..., : BY_BAND * BANDS].reshape(-1, 1, BY_BAND, BANDS).swapaxes(2, 3)
    by_bin = jnp.asarray(numbers[..., BY_BAND * BANDS :].reshape(-1, 1, BY_BIN, FINE_BINS))
    local, known, whole = network.listen(weights, jnp.asarray(by_band), network.empty_memories(1))
    gains = [
        jnp.exp(network.log_gains(part)) for use in USES for part in network.logits(weights, use, local, known, by_bin)
    ]
    return b"".join(
        np.asarray(part[PROOF_FRAME], "<f4").tobytes() for part in [*network.verdicts(weights, whole), *gains]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speech", type=Path, nargs="+", required=True, help="folders, each drawn from as often")
    parser.add_argument("--noise", type=Path, nargs="+", required=True, help="folders")
    parser.add_argument("--rooms", type=Path, nargs="+", required=True, help="folders of impulse responses")
    parser.add_argument("--loudspeakers", type=Path, nargs="+", required=True, help="folders of impulse responses")
    parser.add_argument("--engine", type=Path, help="an unecho with the feature `training`; by default one is built")
    parser.add_argument(
        "--work", type=Path, default=ROOT / "target" / "training", help="for 3 MB a scene; empty it after any change"
    )
    parser.add_argument(
        "--output", type=Path, default=ROOT / "src" / "engine" / "suppress", help="for weights.bin and proof.bin"
    )
    parser.add_argument("--scenes", type=int, default=2_600)
    parser.add_argument("--steps", type=int, default=60_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    corpus, folder = Corpus(options.speech, options.noise, options.rooms, options.loudspeakers), options.work.resolve()
    engine = options.engine or build_engine(folder / "engine")
    frames.make_all(engine, corpus, folder / "frames", options.seed, options.scenes)
    for weights in fit.fit(folder / "frames", options.seed, options.steps):
        (options.output / "weights.bin").write_bytes(network.to_bytes(weights))
        (options.output / "proof.bin").write_bytes(proof(weights))


if __name__ == "__main__":
    main()
