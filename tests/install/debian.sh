# shellcheck shell=bash
# Roots of other Debian releases, from the machine's own apt sources. Needs checks.sh.

# shellcheck disable=SC2016 # apt expands the field
known_archive() {
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Component: main' | sed -n 1p
}

has_debian_archive() {
    command -v apt-get >/dev/null || return 1
    [[ $(known_archive) ]] || quietly apt-get update
    [[ $(known_archive) ]]
}

# Usage: bootstrap RELEASE ROOT [OPTION OF mmdebstrap]...
bootstrap() {
    local settings options
    settings=$(apt-config dump --no-empty Acquire)
    mapfile -t options < <(sed -nE '/proxy|check-(date|valid-until)/Is/^/--aptopt=/p' <<<"$settings")
    quietly mmdebstrap "${options[@]}" "${@:3}" "$1" "$2" "deb $(known_archive) $1 main"
}
