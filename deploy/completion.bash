# shellcheck shell=bash
# niti completes its own commands and flags; anything else is a file name.
complete -o default -C niti niti
