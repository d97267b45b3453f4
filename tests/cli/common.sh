# shellcheck shell=bash
# What the commands' test scripts share. It leaves them in an empty folder that is removed on exit.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
target=${CARGO_TARGET_DIR:-$root/target}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset STANCH_KEY_PASSWORD NO_COLOR CLICOLOR CLICOLOR_FORCE

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

use_debug_binaries() {
    (cd "$root" && cargo build --quiet --locked --workspace --bin stanch --bin stanchc)
    PATH=$target/debug:$PATH
}

# expect STATUS TEXT COMMAND..: the command exits so, and prints the text.
expect() {
    local wanted=$1 text=$2 status=0 output
    shift 2
    output=$("$@" 2>&1) || status=$?
    [[ $status = "$wanted" && $output = *"$text"* ]] ||
        fail "$* should exit $wanted and say '$text', but exits $status and says: $output"
}

# key_bytes NAME.pub: prints the key's own 32 bytes.
key_bytes() {
    printf '%b' "$(stanchc key-id "$1" --bytes | sed -E 's/0x/\\x/g; s/[, ]//g' | tr -d '\n')"
}
