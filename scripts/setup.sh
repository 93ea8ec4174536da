# Sourced by the other scripts: `setup EXTRAS` installs kse into .venv (or $KSE_VENV) and uses it.
root=$(cd "$(dirname "$0")/.." && pwd)
venv=${KSE_VENV:-$root/.venv}

make_venv() {
    [ -x "$1/bin/pip" ] && return
    for python in ${PYTHON:-} python3 python3.13 python3.12 python3.11; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            "$python" -m venv "$1"
            return
        fi
    done
    echo "kse needs Python 3.11 or later; install it, or set PYTHON to its path" >&2
    exit 1
}

setup() {
    make_venv "$venv"
    stamp=$venv/installed-${1:-base}
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing kse into $venv" >&2
        "$venv/bin/pip" install --quiet --disable-pip-version-check --editable "$root${1:+[$1]}"
        cp "$root/pyproject.toml" "$stamp"
    fi
    PATH=$venv/bin:$PATH
}
