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

need_compiler() {
    "$venv/bin/python" -c 'import pesq' 2>/dev/null && return
    compiler=${CC:-$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_config_var("CC"))')}
    $compiler --version >/dev/null 2>&1 && return
    cat >&2 <<END
kse scores with the package pesq, which needs a C compiler, and '$compiler' does not run. To get one:
  Debian, Ubuntu:  sudo apt install build-essential python3-dev
  Fedora:          sudo dnf install gcc python3-devel
  macOS:           xcode-select --install
END
    exit 1
}

setup() {
    make_venv "$venv"
    stamp=$venv/installed-${1:-base}
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        need_compiler
        echo "Installing kse into $venv" >&2
        "$venv/bin/pip" install --quiet --disable-pip-version-check --editable "$root${1:+[$1]}"
        cp "$root/pyproject.toml" "$stamp"
    fi
    PATH=$venv/bin:$PATH
}
