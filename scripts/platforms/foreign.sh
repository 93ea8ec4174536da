# Sourced by test-windows and test-arm, after setup.sh: a Python for another platform, on Debian.
platforms=${KSE_PLATFORMS:-${XDG_CACHE_HOME:-$HOME/.cache}/kse-platforms}

need_debian() {
    dpkg --status "$@" >/dev/null 2>&1 && return
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$@" >/dev/null
}

# foreign_python PREFIX CONDA_PLATFORM: conda-forge's Python, which runs from wherever it lies.
foreign_python() {
    [ -f "$1/installed-python" ] && return
    if ! command -v micromamba >/dev/null; then
        echo "This takes its Python from conda-forge: install micromamba, and put it on PATH" >&2
        exit 1
    fi
    echo "Installing Python for $2 into $1" >&2
    rm -rf "$1"
    micromamba create --quiet --yes --prefix "$1" --platform "$2" \
        --override-channels --channel conda-forge python=3.11
    touch "$1/installed-python"
}

# foreign_wheels FOLDER UV_PLATFORM [OPTIONS]: the wheels that kse depends on there.
# pip would read the dependencies' markers for this machine; uv reads them for the other.
foreign_wheels() {
    folder=$1 platform=$2
    shift 2
    cmp -s "$root/pyproject.toml" "$folder/installed" && return
    echo "Installing wheels for $platform into $folder" >&2
    tools=$platforms/tools
    make_venv "$tools"
    "$tools/bin/pip" install --quiet --disable-pip-version-check uv
    # pesq has no wheels, so the override leaves it out.
    echo "pesq; sys_platform == 'none'" |
        "$tools/bin/uv" pip install --quiet --python "$tools" --target "$folder" \
            --python-platform "$platform" --python-version 3.11 --only-binary :all: \
            --requirements "$root/pyproject.toml" --overrides - "$@"
    cp "$root/pyproject.toml" "$folder/installed"
}
