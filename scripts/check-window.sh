#!/usr/bin/env bash
# Installs the Linux archive, starts the real window from its menu entry, and drives it by keyboard under Xvfb: a bad
# file, a cancel, closing in mid-run, and a whole run with a fix.
# It must play its files, and those must equal the command's.
# Run `cargo xtask dist` first. Needs Debian's xvfb, openbox, xdotool, libglib2.0-bin, libxkbcommon-x11-0, libxcursor1,
# libxi6, libgl1-mesa-dri, pulseaudio and ffmpeg, and Python as for python.sh.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
if [[ -z ${UNECHO_SCREEN:-} ]]; then
    UNECHO_SCREEN=1 exec xvfb-run -a -s "-screen 0 1280x1024x24 -noreset" "$root/scripts/check-window.sh"
fi
source "$root/scripts/python.sh"

work=$(mktemp -d)
trap 'kill $(jobs -p) ${process:-} 2>/dev/null || true; wait; rm -r "$work"' EXIT
tar -xf "${CARGO_TARGET_DIR:-$root/target}"/dist/unecho-*-linux-*.tar.gz -C "$work" --strip-components 1
export HOME="$work/my \$home" XDG_DATA_HOME="$work/data" LIBGL_ALWAYS_SOFTWARE=1
"$work/install.sh" >/dev/null
unecho=$HOME/.local/bin/unecho
cd "$work"

await() {
    for _ in {1..1200}; do
        "$@" && return
        sleep 0.1
    done
    echo "waited in vain for: $*" >&2
    return 1
}
is_gone() { [[ ! -e /proc/$process/exe ]]; }
launch() {
    gio launch "$XDG_DATA_HOME/applications/org.unecho.Unecho.desktop" "$work/$1"
    window=$(timeout 60 xdotool search --sync --onlyvisible --name '^Unecho$')
    process=$(xdotool getwindowpid "$window")
    timeout 60 xdotool windowactivate --sync "$window"
}
# The window shows no sign from outside that it has drawn its page.
press() {
    sleep 1.5
    xdotool key "$1"
}

if env -u DISPLAY -u WAYLAND_DISPLAY "$unecho" window 2>error.txt; then exit 1; fi
grep -q 'the window cannot be shown' error.txt
env -u DISPLAY "$unecho" demo -o demo >/dev/null
openbox >/dev/null 2>&1 &
export XDG_RUNTIME_DIR=$work/run
mkdir -m 700 "$XDG_RUNTIME_DIR"
pulseaudio -n --exit-idle-time=-1 -L module-native-protocol-unix \
    -L "module-null-sink sink_name=null format=float32le rate=16000" >/dev/null 2>&1 &

mkdir long
for track in demo/episode/*.wav; do
    ffmpeg -loglevel error -stream_loop 30 -i "$track" "long/${track##*/}"
done
launch long
press Return
await test -d long/cleaned
press Escape
await test ! -e long/cleaned
press Return
await test -d long/cleaned
press alt+F4
await is_gone
test ! -e long/cleaned

mv demo/episode show
mv "$(find show -name '*.wav' | head -1)" "show/Zoë's \"mic\" <1>.wav"
touch show/broken.wav
launch show
press Return
sleep 1
test ! -e show/cleaned
rm show/broken.wav
# Try again, and then Clean.
press Return
press Return
await test -f show/cleaned/episode.dawproject
sleep 1
python "$root/scripts/check_playback.py" "$window" show
# Silence a span, and close. The window asks, saves, and only then ends.
xdotool mousemove --window "$window" 500 190 sleep 1 mousedown 1 sleep 1 mousemove --window "$window" 540 190 sleep 1 \
    mousemove --window "$window" 580 190 sleep 1 mouseup 1
press t
press alt+F4
press Return
await is_gone
mv show/cleaned/choices.json .

mv show/cleaned by-window
"$unecho" episode show -o show/cleaned --choices choices.json --report show/cleaned/report.html \
    --project show/cleaned/episode.rpp --project show/cleaned/episode.dawproject \
    --markers show/cleaned/markers.txt --markers show/cleaned/markers.csv >/dev/null
diff -r by-window show/cleaned
python "$root/scripts/check_reaper_project.py" by-window/episode.rpp show/*.wav
