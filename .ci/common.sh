# What .ci/run and .ci/platforms share. Source it.

step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

# Installs those of the named Debian packages that are missing.
debian_packages() {
    local package missing=()
    for package in "$@"; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qqy --no-install-recommends "${missing[@]}"
}

# Installs a Python from conda-forge: conda_python FOLDER VERSION [micromamba's options].
conda_python() {
    if ! command -v micromamba >/dev/null; then
        echo "Python $2 is needed. Install micromamba, which gets it from conda-forge." >&2
        return 1
    fi
    micromamba create -q -y -p "$1" -c conda-forge "python=$2" "${@:3}" >&2
}
