#!/usr/bin/env bash
# Install or upgrade fluxstation from this checkout, on Debian or 64-bit Raspberry Pi OS. See docs/deploy.md.
#
# Each release is built in a folder of its own while the old one runs. One link says which is current.
set -euo pipefail
umask 022

usage() {
    cat <<END
Usage: sudo deploy/install.sh [--rollback] [--root FOLDER]
  --rollback     return to the release that was current before this one
  --root FOLDER  a trial: put everything under FOLDER, and make no accounts and install no system packages
END
}

fail() {
    echo "error: $*" >&2
    exit 2
}

read_options() {
    root='' rollback=''
    while (($#)); do
        case $1 in
        --rollback) rollback=yes ;;
        --root)
            [[ -n ${2:-} ]] || fail "--root needs a folder"
            root=$(realpath -m -- "$2") && root=${root%/} && shift
            ;;
        -h | --help) usage && exit ;;
        *) usage >&2 && fail "unknown option $1" ;;
        esac
        shift
    done
}

check_machine() {
    [[ -n $root || $EUID == 0 ]] || fail "run this with sudo"
    [[ $(getconf LONG_BIT) == 64 ]] || fail "this system is 32-bit; install 64-bit Raspberry Pi OS or Debian"
    if [[ -z $root ]]; then
        command -v systemctl >/dev/null || fail "this system has no systemd"
        "$python" -c 'import ensurepip' 2>/dev/null || "$source/tools/need-packages" "=python3-venv"
    fi
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "$python is not Python 3.11 or later; use Debian 12 or later, or set PYTHON to another"
}

# as_user USER COMMAND...
as_user() {
    if [[ -n $root ]]; then "${@:2}"; else setpriv --reuid "$1" --regid "$1" --init-groups "${@:2}"; fi
}

# make_folder USER FOLDER. One that exists is left as it is.
make_folder() {
    [[ ! -e $2 ]] || return 0
    install -d -m 750 "$2"
    [[ -n $root ]] || chown "$1:$1" "$2"
}

make_places() {
    [[ -n $root ]] || systemd-sysusers - <"$source/deploy/systemd/users.conf"
    mkdir -p "$settings" "$units" "$root"/{usr/local/bin,var/lib,var/cache}
    make_folder fluxstation "$root/var/lib/fluxstation"
    make_folder fluxstation "$cache"
    make_folder fluxstation-bridge "$root/var/lib/fluxstation-bridge"
    # storage.folder is by default station-data, beside station.toml.
    [[ -e $settings/station-data || -L $settings/station-data ]] ||
        ln -s "$root/var/lib/fluxstation" "$settings/station-data"
    [[ -e $settings/bridge.toml ]] ||
        sed 's|^# refused_file = "[^"]*"|refused_file = "/var/lib/fluxstation-bridge/refused.jsonl"|' \
            "$source/examples/bridge.toml" >"$settings/bridge.toml"
}

# The same sources and Python give the same name, so a second run finds nothing to build.
release_name() {
    cd "$source"
    {
        "$python" -c 'import sys; print(sys.executable, sys.version_info[:2])'
        find pyproject.toml src examples deploy/systemd deploy/prepare.py -type f -not -path '*/__pycache__/*' \
            -print0 | LC_ALL=C sort -z | xargs -0 sha256sum
    } | sha256sum | cut -c1-12
}

build() {
    [[ ! -e $1/complete ]] || return 0
    echo "Building $1"
    rm -rf "$1"
    "$python" -m venv "$1"
    "$1/bin/pip" install --quiet --disable-pip-version-check --no-cache-dir --prefer-binary "$source"
    install -m 644 "$source"/deploy/systemd/*.service "$source/deploy/prepare.py" "$1"
    # A power cut must not leave the mark without the files.
    sync -f "$1"
    touch "$1/complete"
}

prepare() {
    echo "Checking the settings and compiling the kernels"
    as_user fluxstation env HOME="$cache" NUMBA_CACHE_DIR="$cache/.cache/numba" \
        "$1/bin/python" "$1/prepare.py" station "$settings/station.toml"
    as_user fluxstation-bridge "$1/bin/python" "$1/prepare.py" bridge "$settings/bridge.toml"
}

booted() { [[ -d $root/run/systemd/system ]]; }

# point LINK TARGET, in one step.
point() {
    ln -sfn "$2" "$1.new" && mv -T "$1.new" "$1"
}

select_release() {
    install -m 644 "$1"/*.service "$units" &&
        point "$home/current" "$1" &&
        point "$root/usr/local/bin/fluxstation" "$home/current/bin/fluxstation" &&
        sync -f "$home" &&
        if booted; then systemctl daemon-reload; fi
}

# A restart returns once the service says that it is ready. It must then stay up for a while.
restart_running() {
    ((${#running[@]})) || return 0
    local started
    echo "Restarting ${running[*]}"
    systemctl restart "${running[@]}" &&
        started=$(systemctl show --property InvocationID,ActiveState "${running[@]}") &&
        sleep 20 &&
        [[ $started == $(systemctl show --property InvocationID,ActiveState "${running[@]}") ]] &&
        [[ $started == *ActiveState=active* ]]
}

# Runs on any exit before the end, be it an error, Ctrl-C or a lost connection.
undo() {
    local status=$?
    trap '' HUP INT TERM PIPE
    set +e
    if [[ -n $switched && -n $old ]]; then
        select_release "$old"
        ((${#running[@]} == 0)) || systemctl restart "${running[@]}"
    fi
    [[ -e $new/complete ]] || rm -rf "$new"
    echo "The installation failed.${old:+ The current release is still $old.}" >&2
    exit "$status"
}

switch_over() {
    local service
    if booted && [[ $new != "$old" ]]; then
        for service in fluxstation fluxstation-bridge; do
            if systemctl is-active --quiet "$service"; then running+=("$service"); fi
        done
    fi
    switched=yes
    select_release "$new"
    restart_running || fail "the new release does not stay up; see journalctl -u 'fluxstation*'"
}

keep_two_releases() {
    local release
    [[ -z $old || $old == "$new" ]] || point "$home/previous" "$old"
    for release in "$home"/releases/*; do
        [[ $release -ef $new || $release -ef $home/previous ]] || rm -rf "$release"
    done
}

main() {
    read_options "$@"
    source=$(realpath -- "$(dirname -- "$0")/..")
    python=${PYTHON:-/usr/bin/python3}
    home=$root/opt/fluxstation
    settings=$root/etc/fluxstation
    cache=$root/var/cache/fluxstation
    units=$root/etc/systemd/system
    check_machine
    # The service users may not be allowed into the folder that we were started in.
    cd /
    mkdir -p "$home/releases"
    exec 9>"$home/install.lock"
    flock --nonblock 9 || fail "another installation is under way"

    old=$(readlink "$home/current" || true) switched='' running=()
    if [[ -n $rollback ]]; then
        new=$(readlink "$home/previous") || fail "there is no earlier release to return to"
    else
        new=$home/releases/$(release_name)
    fi
    trap undo EXIT
    trap 'exit 1' HUP INT TERM PIPE
    make_places
    [[ -n $rollback ]] || build "$new"
    prepare "$new"
    switch_over
    trap - EXIT
    keep_two_releases

    echo "$("$new/bin/fluxstation" --version) is installed in $new."
    [[ -e $settings/station.toml ]] ||
        echo "Next, write $settings/station.toml and run: sudo systemctl enable --now fluxstation"
}

main "$@"
