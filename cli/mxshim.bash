# Bash completion for mxshim. The commands, options and algorithms come from mxshim itself.

_mxshim_offer() {
    mapfile -t COMPREPLY < <(compgen "$@")
}

_mxshim_offer_files() {
    compopt -o filenames 2>/dev/null
    _mxshim_offer -f -- "$1"
}

# Completes the last name in a list such as glibc,tic.
_mxshim_offer_algorithms() {
    local last=${2##*,}
    _mxshim_offer -P "${2%"$last"}" -W "$("$1" list | awk 'NR > 1 { print $1 }')" -- "$last"
}

_mxshim_offer_processes_and_files() {
    local processes=(/proc/[0-9]*)
    compopt -o filenames 2>/dev/null
    _mxshim_offer -f -W "${processes[*]#/proc/}" -- "$1"
}

# Completes the command line of the program, which starts at word $1.
_mxshim_offer_program() {
    local word=${COMP_WORDS[COMP_CWORD]}
    if declare -F _command_offset >/dev/null; then
        _command_offset "$1"
    elif (($1 == COMP_CWORD)); then
        compopt -o filenames 2>/dev/null
        _mxshim_offer -c -- "$word"
    else
        _mxshim_offer_files "$word"
    fi
}

_mxshim() {
    local mxshim=${COMP_WORDS[0]/#\~/$HOME} command=${COMP_WORDS[1]} word=${COMP_WORDS[COMP_CWORD]}
    COMPREPLY=()
    if ((COMP_CWORD == 1)); then
        _mxshim_offer -W "$("$mxshim" --help | awk '/^  [a-z]+  / { print $1 }') --help --version" \
            -- "$word"
        return
    fi

    # Finds the option whose value is being typed, or else the program. Bash splits words at "=".
    local help i option=
    help=$("$mxshim" help "$command" 2>/dev/null) || return 0
    for ((i = 2; i <= COMP_CWORD; i++)); do
        local this=${COMP_WORDS[i]}
        if [[ $this == = || $option ]]; then
            ((i == COMP_CWORD)) || [[ $this == = || ${COMP_WORDS[i + 1]} == = ]] || option=
        elif [[ $command != report && $command != inspect &&
            ($this != -* || ${COMP_WORDS[i - 1]} == --) ]]; then
            [[ $command == list ]] || _mxshim_offer_program "$i"
            return
        elif ((i < COMP_CWORD)) && [[ $help =~ \ "$this"(,\ --[a-z]+)?\ [A-Z] ]]; then
            option=$this
        fi
    done

    case $option:$word in
    -a:* | --algo:*) _mxshim_offer_algorithms "$mxshim" "${word#=}" ;;
    -o:* | --output:*) _mxshim_offer_files "${word#=}" ;;
    --sysroot:*) compopt -o filenames 2>/dev/null; _mxshim_offer -d -- "${word#=}" ;;
    :-*) _mxshim_offer -W "$(grep -o -- '--[a-z][a-z-]*' <<<"$help")" -- "$word" ;;
    :*)
        if [[ $command == inspect ]]; then
            _mxshim_offer_processes_and_files "$word"
        else
            _mxshim_offer_files "$word"
        fi
        ;;
    esac
}

complete -F _mxshim mxshim
