#!/bin/sh
# Installs Unecho for you alone, from the folder that this file is in: the programs, their menu entry and the plugins.
set -eu
cd "$(dirname "$0")"
data=${XDG_DATA_HOME:-$HOME/.local/share}

# Writing over a program or a plugin that is running would crash it, so the old one is removed first.
put() {
    mkdir -p "$2"
    rm -rf "${2:?}/$1"
    cp -R "$1" "$2"
    echo "Installed $2/$1"
}

put unecho "$HOME/.local/bin"
put unecho-window "$HOME/.local/bin"
put org.unecho.Unecho.svg "$data/icons/hicolor/scalable/apps"
for format in clap vst3 lv2; do
    put "Unecho.$format" "$HOME/.$format"
done
put org.unecho.Unecho.desktop "$data/applications"
# A menu may not have that folder in its PATH, so the entry gets the whole path, escaped as its format asks.
program=$(printf '%s' "$HOME/.local/bin/unecho-window" | sed 's/[\\"`$]/\\&/g; s/\\/\\\\/g; s/%/%%/g')
{
    grep -v '^Exec=' org.unecho.Unecho.desktop
    printf 'Exec="%s" %%F\n' "$program"
} >"$data/applications/org.unecho.Unecho.desktop"
echo "Unecho is now in your menu. Restart your DAW to find the plugin."
