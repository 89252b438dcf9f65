#!/bin/bash
# Installs or upgrades the edge-monitor service from the folder that holds this script.
#
#   sudo systemd/install.sh [FLAGS FOR edge-monitor init]
#
# An upgrade keeps the configuration and the data. If the new release does not start,
# the one before it is put back. DESTDIR, if set, goes before every path that this script writes.
set -euo pipefail
umask 022

name=edge-monitor
checkout=$(cd "$(dirname "$0")/.." && pwd)
root=${DESTDIR:-}
prefix=$root/opt/$name
config=$root/etc/$name/config.toml
data=$root/var/lib/$name

fail() {
    echo "install.sh: $*" >&2
    exit 1
}

check_machine() {
    [ "$(id -u)" -eq 0 ] || fail "run this with sudo"
    [ "$(getconf LONG_BIT)" -eq 64 ] || fail "this needs a 64-bit system, such as Raspberry Pi OS Lite (64-bit)"
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "this needs Python 3.11 or later, as in Raspberry Pi OS Bookworm"
}

prepare_system() {
    local package missing=()
    for package in python3-venv libportaudio2 bluez binutils; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
    done
    if [ ${#missing[@]} -gt 0 ]; then
        apt-get update
        apt-get install --yes --no-install-recommends "${missing[@]}"
    fi
    getent passwd $name >/dev/null ||
        useradd --system --user-group --home-dir /var/lib/$name --shell /usr/sbin/nologin $name
    mkdir -p "$prefix/releases" "$root/etc/$name" "$root/etc/systemd/system" "$root/usr/local/bin"
    [ -d "$root/etc/credstore" ] || mkdir -m 700 "$root/etc/credstore"
    # Set-group-id, so that the service can read a file that root puts there. It writes there for the page.
    chgrp $name "$root/etc/$name"
    chmod 2770 "$root/etc/$name"
}

# Each release has an environment of its own, so the running one is untouched until the new one is whole.
build_release() {
    chmod 755 "$1"
    python3 -m venv "$1"
    # /tmp may be held in memory. The build's own compiling step is left for compile_voice_analysis.
    TMPDIR=/var/tmp HATCH_BUILD_NO_HOOKS=1 "$1/bin/python" -m pip install --quiet --disable-pip-version-check \
        --no-cache-dir --prefer-binary --constraint "$checkout/constraints.txt" "$checkout"
    cp "$checkout/systemd/$name.service" "$checkout/systemd/$name-wrapper" "$1"
}

# It takes 260 MB, which a small Pi does not have beside the running service.
compile_voice_analysis() {
    if [ "$(awk '/^MemAvailable:/ { print $2 }' /proc/meminfo)" -lt 320000 ] && systemctl is-active --quiet $name; then
        echo "Stopping the service for a few minutes, to have its memory."
        trap 'systemctl start $name; exit 1' HUP INT TERM
        systemctl stop $name
    fi
    "$1/bin/python" -I -c 'from edge_monitor.voice.voicing.jit import kernel_path; kernel_path()' ||
        echo "The voice analysis will be compiled when it is first needed." >&2
}

# The page asks for the rest, so unless the flags say which devices there are, the phone is let in.
write_config() {
    local defaults=(--profile none --listen 0.0.0.0:8787)
    case " $* " in *" --profile"* | *" --yes "*) defaults=() ;; esac
    "$release/bin/$name" init --config "$config" --data-dir "$data" "${defaults[@]}" "$@" >/dev/null
}

start_release() {
    ln -sfn "$1" "$prefix/next"
    mv -T "$prefix/next" "$prefix/current"
    install -m 644 "$1/$name.service" "$root/etc/systemd/system/$name.service"
    install -m 755 "$1/$name-wrapper" "$root/usr/local/bin/$name"
    systemctl daemon-reload
    systemctl enable --quiet $name
    systemctl restart $name
}

# The new release migrates a log of an older format, which the earlier release would then refuse.
keep_old_log() {
    local format
    [ -f "$data/log.sqlite3" ] || return 0
    format=$("$release/bin/python" -I -c 'from edge_monitor.store.log_file import FORMAT; print(FORMAT)')
    [ "$(od -An -tu1 -j63 -N1 "$data/log.sqlite3" | tr -d ' ')" != "$format" ] || return 0
    systemctl stop $name
    mkdir -m 700 "$old_log"
    cp --archive "$data"/log.sqlite3* "$old_log" && return
    rm -rf "$old_log"
    echo "There is no room for a copy of the log, so the earlier release cannot be put back." >&2
}

put_back_old_log() {
    local file aside=$data/log.damaged-by-upgrade.sqlite3
    [ -d "$old_log" ] || return 0
    systemctl stop $name
    rm -f "$aside"* "$data"/log.backup.sqlite3*
    for file in "$data"/log.sqlite3*; do
        mv --no-target-directory "$file" "$aside${file##*.sqlite3}"
    done
    mv "$old_log"/* "$data"
    echo "The log is as it was before. Anything that the new release stored is in $aside." >&2
}

remove_releases_except() {
    local each
    for each in "$prefix"/releases/*; do
        [ "$each" = "$1" ] || [ "$each" = "$2" ] || rm -rf "$each"
    done
}

check_machine
prepare_system
previous=$(readlink "$prefix/current" || true)
release=$(mktemp -d "$prefix/releases/$(date +%Y-%m-%d).XXXX")
old_log=$release/old-log
trap 'rm -rf "$old_log"; [ "$(readlink "$prefix/current")" = "$release" ] || rm -rf "$release"' EXIT

echo "Installing the Python packages. On a Pi this takes some minutes."
build_release "$release"
if [ ! -e "$config" ]; then
    write_config "$@"
elif [ $# -gt 0 ]; then
    echo "Keeping $config, so the flags are ignored. To start again: $name init --force" >&2
fi
# The service can write in this folder, so root follows no link that it finds there.
if [ ! -L "$config" ]; then
    chgrp --no-dereference $name "$config"
    chmod 640 "$config"
fi
echo "Compiling the voice analysis."
compile_voice_analysis "$release"
[ -z "$previous" ] || keep_old_log
sync

if ! start_release "$release"; then
    journalctl --unit $name --lines 10 --no-pager >&2 || true
    [ -n "$previous" ] || fail "the service did not start; run: $name doctor"
    put_back_old_log
    start_release "$previous" || fail "neither the new release nor the earlier one starts; run: $name doctor"
    fail "the new release did not start, so the earlier one is running again"
fi
remove_releases_except "$release" "$previous"
echo "$name $("$release/bin/$name" --version) is running. Check it with: $name doctor"
# The code holds the key, so only a terminal is shown it. A configuration may also have no page.
if [ -t 1 ]; then
    CREDENTIALS_DIRECTORY=$root/etc/credstore "$release/bin/$name" pair --config "$config" || true
else
    echo "To open the page on a phone, run in a terminal: $name pair"
fi
