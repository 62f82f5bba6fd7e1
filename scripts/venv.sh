# Sourced by the other scripts. It writes only to stderr, which leaves stdout to the program.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

say() { printf '%s\n' "$*" >&2; }

# find_python CONDITION: print a Python on PATH or in pyenv whose version `v` meets the condition.
find_python() {
    local python
    for python in python3 python3.{11..15} "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.*/bin/python; do
        if "$python" -c "import ensurepip, sys; v = sys.version_info[:2]; sys.exit(not ($1))" 2>/dev/null; then
            printf '%s\n' "$python"
            return
        fi
    done
    return 1
}

# install FOLDER CONDITION LABEL PIP_ARGUMENT...: make the venv if need be, and install into it.
# That is done again only when the requirements change or the checkout moves.
install() {
    local folder=$1 condition=$2 stamp=$1/installed-$3 wanted python
    shift 3
    # A venv made by uv has no pip.
    if ! { "$folder/bin/python" -m pip --version || "$folder/bin/python" -m ensurepip; } >/dev/null 2>&1; then
        python=$(find_python "$condition") || return
        "$python" -m venv --clear "$folder" >&2 || return
    fi
    wanted=$({ echo "$root"; cat "$root/pyproject.toml" "$root"/requirements*.txt; } | cksum)
    [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    say "Installing into $folder ..."
    (cd "$root" && "$folder/bin/python" -m pip install -qq "$@" >&2) || return
    echo "$wanted" >"$stamp"
}

# install_agent EXTRAS
install_agent() {
    install "$venv" 'v >= (3, 11)' "$1" --constraint requirements-dev.txt --editable ".[$1]" && return
    say "Could not set up $venv."
    say "It takes Python 3.11 or later with venv (Debian, Ubuntu: apt install python3-venv) and access to PyPI."
    exit 1
}
