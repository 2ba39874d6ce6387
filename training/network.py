"""The suppressor's network. src/engine/suppress/network.rs is the same, layer for layer.

Values are by (frame, channel, row, band or bin), as in the engine, since a processor is fastest with that order.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from frames import BANDS, BY_BAND, BY_BIN, FEATURE_RANGE, FINE_BINS, FINE_GROUPS, LANES, USES
from jax import Array

Weights = dict[str, Array]
# Of each band, and of the whole.
Memories = tuple[Array, Array]
LOCAL, SHARED, MEMORY, WHOLE, FUTURE, HEAD, FINE, OUTPUTS = 32, 4, 24, 64, 16, 32, 8, 24
HEADROOM, MOST_TRUST = 1.1, 2.0
# A head has so many single outputs, as `gains` names them, before its slopes.
SLOPES = 5
# How many frames later lies the one that the fine layer sees beside the frame in hand.
CONTEXT_FRAME = {"studio": -1, "live": -1, "offline": 2}

# In the order of the file. Matrices are by input, then output.
SHAPES: dict[str, tuple[int, ...]] = {
    "first": (BY_BAND, LOCAL),
    "places": (LOCAL, BANDS),
    "second": (LOCAL, LOCAL),
    "beside": (LOCAL, 3),
    "pool": (LOCAL, SHARED),
    "whole_in": (SHARED * BANDS, 2 * WHOLE),
    "whole_own": (WHOLE, 2 * WHOLE),
    "whole_bias": (2 * WHOLE,),
    "back": (WHOLE, SHARED * BANDS),
    "band_in": (LOCAL + SHARED, 2 * MEMORY),
    "band_own": (MEMORY, 2 * MEMORY),
    "band_bias": (2 * MEMORY,),
    "future_in": (SHARED + MEMORY, 2 * FUTURE),
    "future_own": (FUTURE, 2 * FUTURE),
    "future_bias": (2 * FUTURE,),
    "verdicts": (2, WHOLE + 1),
}
for _use, _future in zip(USES, [0, 0, FUTURE], strict=True):
    SHAPES[f"{_use}_hidden"] = (LOCAL + SHARED + MEMORY + _future, HEAD)
    SHAPES[f"{_use}_hidden_bias"] = (HEAD,)
    SHAPES[f"{_use}_output"] = (HEAD, OUTPUTS)
    SHAPES[f"{_use}_output_bias"] = (OUTPUTS,)
    SHAPES[f"{_use}_fine"] = (4 * BY_BIN, FINE)
    SHAPES[f"{_use}_fine_output"] = (FINE,)

# By band and fine bin: each bin's outputs lie between those of the two nearest bands.
SPREAD = np.stack(
    [np.interp((np.arange(FINE_BINS) + 0.5) / LANES - 0.5, np.arange(BANDS), row) for row in np.eye(BANDS)]
).astype(np.float32)


class Gains(NamedTuple):
    """Each from 0 to 1, but for `echo`."""

    # By band: the share of the filter's estimate that is subtracted, and of the steady noise that is the room's own.
    echo: Array
    tone: Array
    # By cell: the logarithm of the gain on what is left.
    logs: Array


def initial(seed: int) -> Weights:
    random = np.random.default_rng(seed)
    weights = {
        name: random.standard_normal(shape) * (len(shape) > 1) / np.sqrt(shape[0]) for name, shape in SHAPES.items()
    }
    for name in ["places", "verdicts", *(f"{use}_output" for use in USES)]:
        weights[name] *= 0.1
    # Memories begin with spans from one frame to about twenty.
    weights["whole_bias"][:WHOLE], weights["band_bias"][:MEMORY] = (
        np.linspace(-1, 3, WHOLE) ** 2 - 1,
        np.linspace(0, 3, MEMORY) ** 2 - 1,
    )
    weights["future_bias"][:FUTURE] = np.linspace(0, 2.5, FUTURE) ** 2 - 1
    for use in USES:
        weights[f"{use}_output_bias"][:SLOPES] = 1.5, -4, -2, -2, 0
        weights[f"{use}_fine_output"] = np.resize([0.3, -0.3], FINE)
    return {name: jnp.asarray(values, jnp.float32) for name, values in weights.items()}


def to_bytes(weights: Weights) -> bytes:
    return b"".join(np.asarray(weights[name], "<f4").tobytes() for name in SHAPES)


def from_bytes(stored: bytes) -> Weights:
    ends = np.cumsum([np.prod(shape) for shape in SHAPES.values()])
    if len(stored) != 4 * ends[-1]:
        raise SystemExit("those weights are of another network; start from none")
    parts = np.split(np.frombuffer(stored, "<f4"), ends[:-1])
    return {name: jnp.asarray(part.reshape(shape)) for (name, shape), part in zip(SHAPES.items(), parts, strict=True)}


def empty_memories(rows: int) -> Memories:
    return jnp.zeros((MEMORY, rows, BANDS)), jnp.zeros((WHOLE, rows))


def soft(values: Array) -> Array:
    return values / (1 + abs(values))


def dense(weights: Array, *inputs: Array) -> Array:
    """In every band or bin. A product for each frame is several times faster than one for all."""
    values = jnp.concatenate(inputs, 1)
    sums = jnp.broadcast_to(weights.T, (len(values), *weights.T.shape)) @ values.reshape(*values.shape[:2], -1)
    return sums.reshape(*sums.shape[:2], *values.shape[2:])


def beside(values: Array) -> tuple[Array, Array]:
    """Those of the band or bin below, and above."""
    padded = jnp.pad(values, ((0, 0), (0, 0), (0, 0), (1, 1)))
    return padded[..., :-2], padded[..., 2:]


def remember(memory: Array, inputs: Array, own: Array, bias: Array, backwards: bool = False) -> Array:
    def step(memory: Array, given: Array) -> tuple[Array, Array]:
        keep, new = jnp.split(soft(given + own.T @ memory), 2)
        memory = new + 0.5 * (1 + keep) * (memory - new)
        return memory, memory

    given = inputs.reshape(*inputs.shape[:2], -1) + bias[:, None]
    return jax.lax.scan(step, memory.reshape(len(memory), -1), given, reverse=backwards)[1].reshape(-1, *memory.shape)


def listen(weights: Weights, by_band: Array, memories: Memories) -> tuple[Array, Array, Array]:
    """Each band's view of the frame, what it is told and remembers, and the whole's memory."""
    frames, _, rows, _ = by_band.shape
    first = jax.nn.relu(dense(weights["first"], by_band) + weights["places"][:, None])
    (bias, of_below, of_above), (below, above) = weights["beside"].T[..., None, None], beside(first)
    local = jax.nn.relu(dense(weights["second"], first) + bias + of_below * below + of_above * above)
    pooled = dense(weights["pool"], local).swapaxes(1, 2).reshape(frames, rows, -1)
    gates = (pooled @ weights["whole_in"]).swapaxes(1, 2)
    whole = remember(memories[1], gates, weights["whole_own"], weights["whole_bias"]).swapaxes(1, 2)
    told = (whole @ weights["back"]).reshape(frames, rows, SHARED, BANDS).swapaxes(1, 2)
    memory = remember(memories[0], dense(weights["band_in"], local, told), weights["band_own"], weights["band_bias"])
    return local, jnp.concatenate([told, memory], 1), whole


def future(weights: Weights, known: Array) -> Array:
    """Each band's backward memory, which is empty after the last frame."""
    empty, gates = jnp.zeros((FUTURE, *known.shape[2:])), dense(weights["future_in"], known)
    return remember(empty, gates, weights["future_own"], weights["future_bias"], backwards=True)


def verdicts(weights: Weights, whole: Array) -> tuple[Array, Array]:
    """The logit that the near end sounds, and Live mode's ceiling in octaves."""
    both = whole @ weights["verdicts"][:, :WHOLE].T + weights["verdicts"][:, WHOLE]
    return both[..., 0], 4 * both[..., 1]


def log_shares(logits: Array) -> Array:
    return jnp.minimum(0, np.log(HEADROOM) + jax.nn.log_sigmoid(logits))


def gains(weights: Weights, use: str, local: Array, known: Array, by_band: Array, by_bin: Array) -> Gains:
    head = {name.removeprefix(f"{use}_"): values for name, values in weights.items()}
    later = [future(weights, known)] if use == "offline" else []
    hidden = jax.nn.relu(dense(head["hidden"], local, known, *later) + head["hidden_bias"][:, None, None])
    outputs = dense(head["output"], hidden) + head["output_bias"][:, None, None]
    by_name, slopes, biases, _ = jnp.split(outputs, [SLOPES, SLOPES + BY_BIN, SLOPES + BY_BIN + FINE], 1)
    tone, spared, trust_in_frame, trust_in_band, offset = jnp.unstack(by_name, axis=1)

    context = by_bin[np.clip(np.arange(len(local)) + CONTEXT_FRAME[use], 0, len(local) - 1)]
    fine = jax.nn.relu(dense(head["fine"], by_bin, context, *beside(by_bin)) + biases @ SPREAD)
    terms = slopes @ SPREAD * by_bin + fine * head["fine_output"][:, None, None]
    logits = sum(jnp.unstack(terms, axis=1), offset @ SPREAD)

    shortfall = jax.nn.sigmoid(trust_in_frame) * by_band[:, -2] + jax.nn.sigmoid(trust_in_band) * by_band[:, -1]
    echo = jax.nn.sigmoid(-spared) * (1 + MOST_TRUST * shortfall / FEATURE_RANGE)
    return Gains(
        jnp.ones_like(echo) if use == "live" else echo,
        jnp.exp(2 * log_shares(tone)),
        log_shares(jnp.concatenate([logits, offset[..., FINE_GROUPS:]], -1)),
    )
