#!/usr/bin/env bash
# Runs a tiny training from end to end, on the demo's voices and generated noise. The network must learn, and
# its files must have the sizes that the engine reads.
# Usage: scripts/check-training.sh [THE UNECHO COMMAND]
# Needs ffmpeg, and Python as for python.sh.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
source "$root/scripts/python.sh"
cd "$root"
python -m pip install --quiet --disable-pip-version-check --requirement training/requirements.txt

work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
mkdir "$work/noise"
ffmpeg -v error -f lavfi -i anoisesrc=color=pink:seed=1:duration=2 "$work/noise/pink.wav"
# The trainer damps each impulse response, so steady noise serves as one too.
# With this seed, so few scenes have some for each way in which the engine is run.
python training/train.py --engine "${1:-${CARGO_TARGET_DIR:-target}/debug/unecho}" --speech assets \
    --noise "$work/noise" --rooms "$work/noise" --loudspeakers "$work/noise" \
    --work "$work" --output "$work" --scenes 33 --seed 2 --steps 200 | tee "$work/losses"

for file in weights.bin proof.bin; do
    [[ $(wc -c <"$work/$file") -eq $(wc -c <"src/engine/suppress/$file") ]] || {
        echo "the trainer's $file is not the size of the engine's; retrain, as docs/suppressor.md says" >&2
        exit 1
    }
done
# Three scenes are held out, and the filter leaves little of Studio's. So each way must learn the scenes that it has seen,
# and Live mode those that it has not.
awk '/^part 0 .* training/ { split($0, before) }
    /^part 10 .* training/ { for (way = 8; way <= NF; way += 2) learned += $way + 0 < 0.97 * before[way] }
    /^part 1 .* validation/ { first = $10 + 0 } /validation/ { last = $10 + 0 }
    END { exit !(learned == 4 && last > 0 && last < 0.9 * first) }' "$work/losses" || {
    echo "a loss did not fall enough" >&2
    exit 1
}
