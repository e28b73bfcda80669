#!/usr/bin/env bash
# Build the image and get a verdict from it: as it is, then with a read-only root and another uid.
# BASE replaces the base image, with any Debian that has python3-venv. BUILD_OPTIONS go to the build.
set -euo pipefail
cd "$(dirname "$0")/.."
port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
read -ra options <<<"${BUILD_OPTIONS:-} ${BASE:+--build-arg BASE=$BASE}"
settings=(--env GRIDPROOF_PORT="$port" --env GRIDPROOF_ALLOW_NO_KEYS=true --env GRIDPROOF_WORKERS=1)

get_a_verdict() { # the arguments run the health check
    for _ in $(seq 180); do "$@" 2>/dev/null && break || sleep 1; done
    "$@"
    for grid in examples/valley.m tests/faults/short_line.json tests/faults/operators/zipped_profiles.zip; do
        curl --silent --fail --noproxy '*' "http://127.0.0.1:$port/v1/check?detail=summary" --data-binary "@$grid" |
            grep --only-matching '"verdict":"[a-z]*feasible"'
    done
}

with_docker() {
    local container
    container=$(docker run --detach --rm --publish "127.0.0.1:$port:$port" "${settings[@]}" "$@" gridproof)
    trap "docker stop $container >/dev/null" EXIT
    get_a_verdict docker exec "$container" python /opt/gridproof/healthcheck.py
}

with_buildah() { # it shares this machine's network, so the service is kept to loopback
    local container root
    container=$(buildah from gridproof)
    root=$(buildah mount "$container")
    # A chroot cannot be mounted read-only, so its other writable folders are closed to the uid instead.
    [ $# = 0 ] || chmod a-w "$root/tmp" "$root/var/tmp"
    buildah run --env GRIDPROOF_HOST=127.0.0.1 --env GRIDPROOF_LOG_LEVEL=WARNING "${settings[@]}" "$@" "$container" -- \
        sh -c 'echo $$; exec gridproof serve' >"$root.pid" &
    trap "kill \$(cat $root.pid); wait; rm $root.pid; buildah rm $container >/dev/null" EXIT
    get_a_verdict env GRIDPROOF_PORT="$port" python3 deploy/healthcheck.py
}

if docker info >/dev/null 2>&1; then
    docker build "${options[@]}" --tag gridproof .
    (with_docker)
    (with_docker --read-only --user 4242)
else
    export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs
    buildah build --format docker "${options[@]}" --tag gridproof .
    (with_buildah)
    (with_buildah --user 4242)
fi
