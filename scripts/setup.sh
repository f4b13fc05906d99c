#!/bin/sh
# Sets up whatever is missing of the things named, and is quiet about what is there.
#
#   product  .venv with Oddstree, from uv.lock
#   tools    the same, with the tools for tests and benchmarks
#   redis    Redis or Valkey 7 or later, from the system's packages or conda-forge
#   browser  Chromium; and Firefox and Caddy where they can be had: their tests skip without them
#   deploy   Compose and promtool, where they can be had: their tests skip without them
#   clients  two OpenAPI client generators, where they can be had: their tests skip without them
#   lock     nothing: fails if uv.lock is behind pyproject.toml
#
# What the system does not install goes into .tools/, whose bin/ the Makefile puts on PATH.
set -eu
cd "$(dirname "$0")/.."
TOOLS=$PWD/.tools
PATH=$TOOLS/bin:$PATH

say() { printf '%s\n' "$*" >&2; }
fail() { say "Error: $*"; exit 1; }
has() { command -v "$1" >/dev/null 2>&1; }

expose() {
    mkdir -p "$TOOLS/bin"
    ln -sf "$@" "$TOOLS/bin/"
}

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif has sudo; then
        say "Running: sudo $*"
        # Without a terminal there is no one to ask for a password.
        if [ -t 0 ]; then sudo "$@"; else sudo -n "$@"; fi
    else
        return 1
    fi
}

apt_install() {
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq -o DPkg::Lock::Timeout=120 install -y --no-install-recommends "$@" >/dev/null
}

# Installs packages with the system's package manager. Fails if there is none, or no right to.
install() {
    if has apt-get; then
        apt_install "$@" 2>/dev/null || { as_root apt-get -qq update; apt_install "$@"; }
    elif has dnf; then as_root dnf -q install -y "$@"
    elif has zypper; then as_root zypper -q install -y "$@"
    elif has pacman; then as_root pacman -S --needed --noconfirm "$@"
    elif has apk; then as_root apk add -q "$@"
    elif has brew; then brew install "$@"
    else return 1
    fi
}

find_python() {
    for name in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11 python}; do
        "$name" -c 'import sys; sys.version_info < (3, 11) and sys.exit(1); print(sys.executable)' \
            2>/dev/null && return
    done
    fail "Oddstree needs Python 3.11 or later. Install it, or name it with PYTHON=/path/to/python."
}

uv_in_venv() {
    "$python" -m venv --clear "$TOOLS/uv" >/dev/null 2>&1 &&
        "$TOOLS/uv/bin/python" -m pip -q --disable-pip-version-check install uv
}

need_uv() {
    has uv && return
    python=$(find_python)
    say "Installing uv into .tools/"
    # Debian's Python comes without venv, and perhaps without pip.
    uv_in_venv ||
        "$python" -m pip -q install --upgrade --target "$TOOLS/uv" uv ||
        { has apt-get && install python3-venv && uv_in_venv; } ||
        fail "uv could not be installed with pip. Install uv, then run this again."
    expose "$TOOLS/uv/bin/uv"
}

sync() {
    need_uv
    if [ -x .venv/bin/python ]; then
        set -- --quiet "$@"
    else
        python=$(find_python)
        say "Installing Oddstree into .venv/"
        set -- --python "$python" "$@"
    fi
    VIRTUAL_ENV='' UV_PROJECT_ENVIRONMENT=.venv uv sync --frozen --inexact "$@"
    .venv/bin/python -m compileall -q oddstree engine formats journal worker producer
}

has_redis() {
    hash -r
    for name in redis-server valkey-server; do
        major=$("$name" --version 2>/dev/null | sed -n 's/.*v=\([0-9]*\).*/\1/p')
        [ "${major:-0}" -ge 7 ] && return
    done
    return 1
}

redis_from_system() {
    for package in redis-server redis valkey-server valkey; do
        if has apt-get; then
            # Older releases package Redis 6, which would only be in the way.
            apt-cache show "$package" >/dev/null 2>&1 || as_root apt-get -qq update || return 1
            apt-cache policy "$package" | grep -Eq 'Candidate: ([0-9]+:)?([7-9]|[1-9][0-9])\.' || continue
        fi
        install "$package" && has_redis && return
    done
    return 1
}

# Installs the package $2 from conda-forge into .tools/$1.
from_conda() {
    for conda in micromamba mamba conda; do
        has "$conda" || continue
        "$conda" create -q -y -p "$TOOLS/$1" --override-channels -c conda-forge "$2" && return
    done
    return 1
}

redis_from_conda() {
    from_conda redis 'redis-server>=7' && expose "$TOOLS"/redis/bin/redis-* && has_redis
}

need_redis() {
    has_redis && return
    say "Installing Redis"
    redis_from_system || redis_from_conda || fail "Redis 7 or later could not be installed. Run one of
  sudo apt-get install redis-server
  sudo dnf install valkey
  brew install redis
  conda install -c conda-forge redis-server"
}

has_browser() {
    for app in "/Applications/Chromium.app/Contents/MacOS/Chromium" \
        "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"; do
        [ -x "$app" ] && return
    done
    has chromium-headless-shell || has chromium || has chromium-browser || has google-chrome
}

need_browser() {
    has_browser && return
    say "Installing Chromium, for the console's tests"
    # Debian's build without windows runs the tests in much less time.
    { has apt-get && install chromium-headless-shell; } ||
        install chromium || install chromium-browser ||
        fail "Chromium could not be installed. Install the package chromium, then run this again."
}

need_compose() {
    { has docker-compose || docker compose version >/dev/null 2>&1; } && return
    from_conda compose docker-compose && expose "$TOOLS/compose/bin/docker-compose"
}

need_firefox() {
    { has firefox-esr || has firefox || [ -d /Applications/Firefox.app ]; } && return
    say "Installing Firefox, for the console's tests"
    install firefox-esr || install firefox
}

# Takes the program $1 out of the first of the Debian packages named after it that holds it.
# They are not installed, because that would start a server.
need_unpacked() {
    program=$1
    shift
    has "$program" && return
    has apt-get && mkdir -p "$TOOLS/$program" || return 1
    apt-cache show "$@" >/dev/null 2>&1 || as_root apt-get -qq update || return 1
    for package in "$@"; do
        (cd "$TOOLS/$program" && apt-get -qq download "$package" &&
            dpkg-deb --fsys-tarfile "$package"_*.deb | tar -x "./usr/bin/$program" &&
            rm ./*.deb) 2>/dev/null && expose "$TOOLS/$program/usr/bin/$program" && return
    done
    return 1
}

# Each has a folder of its own, so that its requirements hold none of ours back.
need_python_generator() {
    wanted=tests/api/generated/requirements.txt home=$TOOLS/generators/python
    cmp -s "$wanted" "$home/installed" && return
    need_uv && uv venv -q --clear --python .venv/bin/python "$home" &&
        uv pip install -q --python "$home" -r "$wanted" && cp "$wanted" "$home/installed"
}

need_typescript_generator() {
    wanted=tests/api/generated/package-lock.json home=$TOOLS/generators/typescript
    cmp -s "$wanted" "$home/installed" && return
    has npm && mkdir -p "$home" && cp tests/api/generated/package*.json "$home/" &&
        (cd "$home" && npm ci --silent --ignore-scripts) && cp "$wanted" "$home/installed"
}

for thing in "$@"; do
    case $thing in
        product) sync --no-dev ;;
        tools) sync --no-compile-bytecode ;; # Python compiles the few files that are used.
        redis) need_redis ;;
        browser)
            need_browser
            need_firefox || say "Firefox is missing, so its test will be skipped."
            need_unpacked caddy caddy || say "Caddy is missing, so the TLS test will be skipped."
            ;;
        deploy)
            need_compose || say "Docker Compose is missing, so its tests will be skipped."
            need_unpacked promtool promtool prometheus ||
                say "promtool is missing, so the alerts' tests will be skipped."
            ;;
        clients)
            need_python_generator || say "openapi-python-client is missing, so its test will be skipped."
            need_typescript_generator || say "openapi-typescript is missing, so its test will be skipped."
            ;;
        lock) need_uv && uv lock --check --quiet ;;
        *) fail "There is nothing called '$thing' to set up." ;;
    esac
done
