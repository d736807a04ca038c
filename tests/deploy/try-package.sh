#!/bin/sh
# Installs, upgrades, removes and purges the package for real, and checks that the data outlives
# each step. It needs root on a Debian machine that has no gasgate and did not boot with systemd,
# such as a container, and leaves nothing behind.
#
#   tests/deploy/try-package.sh OLDER.deb NEWER.deb
set -eu

older=$1 newer=$2 site=/etc/gasgate/site.toml
if [ -e /etc/gasgate ] || [ -e /var/lib/gasgate ] || [ -d /run/systemd/system ] ||
    getent passwd gasgate >/dev/null; then
    echo "error: this machine has a gasgate, or runs systemd. Use a spare one." >&2
    exit 2
fi
scratch=$(mktemp -d) simulator='' service=''

clean_up() {
    for process in $service $simulator; do kill "$process" || true; done
    wait
    dpkg --purge gasgate >/dev/null 2>&1 || true
    deluser --quiet --system gasgate || true
    rm -rf /etc/gasgate /var/lib/gasgate "$scratch"
}
trap clean_up EXIT

soon() {
    for _ in $(seq 60); do
        if "$@"; then return; fi
        sleep 1
    done
    echo "error: never true: $*" >&2
    return 1
}

hours() { gasgate export $site hours --point bakery 2>/dev/null | head -n 25; }
has_hours() { [ "$(hours | wc -l)" -eq 25 ]; }
is_running() { gasgate status $site --json 2>/dev/null | grep -q '"running":true'; }
fingerprint() { find /etc/gasgate /var/lib/gasgate -type f -exec sha256sum {} + | sort; }

serve() {
    setpriv --reuid gasgate --regid gasgate --clear-groups gasgate run $site 2>>"$scratch/log" &
    service=$!
    soon is_running
    soon has_hours
    gasgate backup $site
    kill "$service"
    wait "$service"
    service=''
}

dpkg --install "$older"
test -L /etc/systemd/system/multi-user.target.wants/gasgate.service
systemd-analyze verify gasgate.service
gasgate check /usr/share/gasgate/site.toml
gasgate simulate --tcp --days 3 --site "$scratch/site.toml" >/dev/null &
simulator=$!
soon test -f "$scratch/site.toml"
cp "$scratch/simulated-monthly.csv" /etc/gasgate/
grep -v '^data = ' "$scratch/site.toml" >$site
serve
test -z "$(find /var/lib/gasgate ! -user gasgate)"
first_hours=$(hours)

for step in "--install $newer" "--remove gasgate" "--purge gasgate" "--install $newer"; do
    before=$(fingerprint)
    # shellcheck disable=SC2086
    dpkg $step
    test "$(fingerprint)" = "$before"
    case $step in
    --install*)
        serve
        test "$(hours)" = "$first_hours"
        ;;
    *) test ! -e /usr/lib/gasgate ;;
    esac
done

if grep "new stream\|Traceback" "$scratch/log"; then exit 1; fi
echo "The data outlived an upgrade, a removal, a purge and a new install."
