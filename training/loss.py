"""How wrong the output is, once the engine has applied the network's gains."""

import jax
import jax.numpy as jnp
import network
import numpy as np
import optax
from frames import BANDS, FEATURE_STEP, FINE_BINS, FINE_GROUPS, LANES, LOUDNESS
from jax import Array
from network import Memories, Weights
from studio import Sound

# One use's frames, by field, then (frame, row, ...). "fresh" is by row: whether its scene has just begun.
Batch = dict[str, Array]
# The feature that holds the error's level over the room's tone, as bels / 2 - 0.5.
TONE_FEATURE = 4
# A wide band counts as this many bins in the loudness term.
CELL_WEIGHTS = np.concatenate([np.ones(FINE_BINS), np.full(BANDS - FINE_GROUPS, 3.0)]).astype(np.float32)
# Losing some of the near end's sound counts this many times as much as leaving that much echo.
VOICE_WEIGHTS = {"studio": 1.3, "offline": 1.2, "live": 1.6}
# The weights of the terms: loudness, decibels while the near end sounds and while it does not, and the talk verdict.
TERM_WEIGHTS = np.array([60.0, 0.065, 0.035, 0.3], np.float32)
# The error's power that no longer matters, over the wanted sound's: in talk, and in the room's tone.
NEGLIGIBLE = (3e-6, 0.02)
# Live mode: the power taken out peaks this far over a frame's mean, and its deepest cut is 50 dB.
CREST, LEAST_LOG_GAIN = 3.0, float(np.log(3e-3))
# Offline, so many of a batch's last frames lack their future.
UNCOUNTED_FRAMES = 10


def minimum_phase() -> tuple[Sound, Sound]:
    """What the log of each cell's gain adds to each cell's log size and phase, in the filter of instant.rs."""
    hop, faded_hops = 480, 1.5
    edges = [*range(FINE_BINS), *(LANES * group for group in [20, 22, 24, 26, 28, 31, 34, 37, 40, 50, 65, 90])]
    cell_of_bin, index = np.searchsorted(edges, np.arange(2 * hop + 1), "right") - 1, np.arange(4 * hop)
    fold = np.maximum(0, 1 - (index / (faded_hops * hop)) ** 2) ** 2 * np.where(index == 0, 1, 2)
    cells = np.eye(len(edges))[cell_of_bin]
    response = np.fft.rfft(np.fft.irfft(cells.T) * fold) @ (cells / cells.sum(0))
    return response.real.astype(np.float32), response.imag.astype(np.float32)


SIZES, PHASES = minimum_phase()


def by_cell(by_band: Array) -> Array:
    return jnp.concatenate([jnp.repeat(by_band[..., :FINE_GROUPS], LANES, -1), by_band[..., FINE_GROUPS:]], -1)


def over_tone(log_gains: Array, tone_share: Array) -> Array:
    """The power gain, where the room's tone is kept."""
    return tone_share + (1 - tone_share) * jnp.exp(2 * log_gains)


def played_live(power_gains: Array, power: Array, ceiling: Array) -> tuple[Array, Array]:
    """By cell: the power gain of the filter under its ceiling, and the power that its phase turns aside."""
    logs = jnp.maximum(0.5 * jnp.log(power_gains), LEAST_LOG_GAIN)
    size, phase = jnp.exp(logs @ SIZES), logs @ PHASES
    taken, aside = 1 - size * jnp.cos(phase), size * jnp.sin(phase)
    wish = CREST * ((taken**2 + aside**2) * power).sum(-1, keepdims=True)
    share = (1 + (wish / ceiling[..., None]).clip(0, 1e8) ** 2) ** -0.25
    return (1 - share * taken) ** 2 + (share * aside) ** 2, (share * aside) ** 2


def terms(weights: Weights, use: str, batch: Batch, memories: Memories, care: float) -> tuple[Array, Memories]:
    """With `care` over 1, losing any wanted sound counts so many times as much again, the room's tone too."""
    by_band, by_bin = batch["by_band"] * FEATURE_STEP, batch["by_bin"] * FEATURE_STEP
    memories = memories[0] * (1 - batch["fresh"][:, None, None]), memories[1] * (1 - batch["fresh"][:, None])
    local, known, whole = network.listen(weights, by_band, memories)
    log_gains, log_tone = map(network.log_gains, network.logits(weights, use, local, known, by_bin))
    talk_logit, octaves = network.verdicts(weights, whole)

    error, talk = batch["error"], batch["talk"]
    wanted = jnp.maximum(0, error - batch["excess"])
    size, wanted_size = error ** (1 / LOUDNESS), wanted ** (1 / LOUDNESS)
    tone_share = (100 ** -(by_band[..., TONE_FEATURE] + 0.5) * jnp.exp(2 * log_tone)).clip(1e-7, 1)
    gains, aside = over_tone(log_gains, by_cell(tone_share)), jnp.zeros(())
    if use == "live":
        ceiling = batch["power"] ** (2 / LOUDNESS) * 2 ** octaves.clip(-30, 30) + 1e-12
        gains, aside = played_live(gains, size**2, ceiling)
    log_gains = 0.5 * jnp.log(gains + 1e-9)

    counts = batch["counts"] * (jnp.arange(len(error)) < len(error) - UNCOUNTED_FRAMES * (use == "offline"))[:, None]
    miss = error * jnp.exp(LOUDNESS * log_gains) - wanted
    of_loss = care * (1 + (VOICE_WEIGHTS[use] - 1) * talk[..., None])
    loudness = (CELL_WEIGHTS * miss**2 * jnp.where(miss < 0, of_loss, 1)).mean(-1)
    wrong = ((size * jnp.exp(log_gains) - wanted_size) ** 2 + aside * jnp.minimum(size, wanted_size) ** 2).sum(-1)

    def decibels(frames: Array, negligible: float) -> Array:
        floor = negligible * (frames * (wanted_size**2).sum(-1)).sum(0) + 1e-6
        return (10 * jnp.log10(1 + (frames * wrong).sum(0) / floor) * jnp.sqrt(frames.mean(0))).mean()

    return jnp.stack(
        [
            jnp.sqrt((counts * loudness).mean(0) + 1e-6).mean(),
            decibels(counts * talk, NEGLIGIBLE[0]),
            decibels(counts * (1 - talk), NEGLIGIBLE[1]),
            (counts * optax.sigmoid_binary_cross_entropy(talk_logit, talk)).mean(),
        ]
    ), jax.lax.stop_gradient((known[-1, :, :, network.SHARED :], whole[-1]))
