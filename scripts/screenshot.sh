#!/usr/bin/env bash
# Makes the pictures in docs/images: the LV2 plugin in jalv, cancelling the demo's echo, and the window with a fix.
# Run `cargo xtask bundle` first. Needs Debian's jalv, jackd2, sndfile-tools, sox, xvfb, openbox,
# xdotool, imagemagick and libgl1-mesa-dri.
set -euo pipefail
cd "$(dirname "$0")/.."
if [[ -z ${UNECHO_SCREEN:-} ]]; then
    UNECHO_SCREEN=1 exec xvfb-run -a -s "-screen 0 1600x1200x24" "$PWD/scripts/screenshot.sh"
fi

work=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null; wait; rm -r "$work"' EXIT
export JACK_DEFAULT_SERVER=unecho-screenshot JACK_NO_AUDIO_RESERVATION=1 LIBGL_ALWAYS_SOFTWARE=1
export LV2_PATH=$work/plugins:/usr/lib/lv2

target/release/unecho demo -o "$work" >/dev/null
sox -M "$work/microphone.wav" "$work/reference.wav" "$work/both.wav" pad 2 0
mkdir "$work/plugins"
cp -r target/bundled/Unecho.lv2 "$work/plugins"

openbox &
target/release/unecho window "$work/episode" &
window=$(xdotool search --sync --onlyvisible --name '^Unecho$')
xdotool windowsize "$window" 880 560 sleep 5 key Return sleep 10
xdotool mousemove --window "$window" 490 185 sleep 1 mousedown 1 sleep 1
xdotool mousemove --window "$window" 520 185 sleep 1 mousemove --window "$window" 560 185 sleep 1 mouseup 1 sleep 1
xdotool key o mousemove 0 0 sleep 1
import -window "$window" -strip docs/images/window.png
kill $!

jackd --no-realtime --sync -d dummy -r 16000 -p 1024 >/dev/null 2>&1 &
jack_wait --wait >/dev/null 2>&1
jalv.gtk3 -n unecho urn:unecho:mono >/dev/null 2>&1 &
host=$(xdotool search --sync --onlyvisible --name "Unecho Mono")
sndfile-jackplay "$work/both.wav" >/dev/null 2>&1 &
sleep 1
jack_connect jackplay:out_1 unecho:microphone
jack_connect jackplay:out_2 unecho:reference
xdotool mousemove 0 0
sleep 20
import -window "$(xwininfo -tree -id "$host" | awk '/"Unecho"/ { print $1 }')" -strip docs/images/editor.png
