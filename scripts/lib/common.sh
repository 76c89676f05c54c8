# shellcheck shell=bash
# Shared by the scripts one folder up. Sourcing it moves to the top of the source tree.

set -euo pipefail
umask 022
self=$(realpath "$0")
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
top=$(pwd -P)
cd "$top"
cache=${XDG_CACHE_HOME:-$HOME/.cache}/pam-rbac

die() {
    echo "${self##*/}: $*" >&2
    exit 2
}

# Print the comment at the head of the running script.
usage() {
    sed -n '2,/^[^#]/s/^# \?//p' "$self"
}

# Throwaway hosts are made of mounts and namespaces, which take root.
become_root() {
    [[ $EUID != 0 ]] || return 0
    command -v sudo >/dev/null || die "run this as root"
    exec sudo -H "$self" "$@"
}

# in_host LAYER [OPTION]... COMMAND...: run COMMAND in a throwaway host on that package layer.
in_host() {
    local layers layer options=() prefix=()
    layers=$(scripts/setup "$1") || return
    shift
    while read -r layer; do
        options+=(--layer "$layer")
    done <<<"$layers"
    # TSan's fixed address ranges clash with address randomisation that is wider than 28 bits.
    [[ ${flavour-} != tsan ]] || prefix=(setarch --addr-no-randomize)
    "${prefix[@]}" scripts/throwaway-host "${options[@]}" "$@"
}

# in_build_host LAYER COMMAND...: the same, with the source tree writable and, unless
# CCACHE_DISABLE is set, a compiler cache.
in_build_host() {
    local layer=$1 path=/usr/sbin:/usr/bin
    shift
    [[ ${CCACHE_DISABLE-} ]] || path=/usr/lib/ccache:$path
    mkdir -p "$cache/ccache"
    in_host "$layer" --bind "$top" --bind "$cache/ccache" \
        env CCACHE_DIR="$cache/ccache" CCACHE_BASEDIR="$top" CCACHE_MAXSIZE=2G \
        PATH="$path" "$@"
}

# stage FLAVOUR: build all that scripts/lib/install-stage needs.
stage() {
    [[ $1 != sanitize && $1 != tsan ]] || scripts/build --debug stage
    scripts/build "--$1" stage
}

# Set `flavour` from a script's first argument, and fail if that names none.
# shellcheck disable=SC2034
take_flavour() {
    flavour=debug
    case $1 in
    --debug | --sanitize | --tsan | --release | --fuzz) flavour=${1#--} ;;
    -h | --help) usage && exit ;;
    *) return 1 ;;
    esac
}

# make_prints FOLDER TEXT: expand the Makefile's variables in TEXT, and print a word a line.
make_prints() {
    make -s -C "$1" --assume-old=Makefile --eval "print-words: ; @printf '%s\\n' $2" print-words
}

# Wait until fewer background jobs run than there are cores.
wait_for_a_core() {
    while (($(jobs -pr | wc -l) >= $(nproc))); do
        wait -n || :
    done
}

# source_files [PATH]...: the files that git tracks or would track.
source_files() {
    git -c safe.directory="$top" ls-files --cached --others --exclude-standard -- "$@" |
        xargs -r ls -d 2>/dev/null || :
}

# A shell on a pty of the host's own, so that job control and Ctrl-C stay inside it.
# shellcheck disable=SC2034
readonly INTERACTIVE_SHELL=(script --quiet --return --command bash /dev/null)
