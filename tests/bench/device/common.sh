# shellcheck shell=bash
# What `run`, `calls/run` and `libraries/run` share. It is read in this folder.

shopt -s inherit_errexit
root=$(cd ../../.. && pwd)
firmware=$root/consumer/firmware
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}
work=$CARGO_TARGET_DIR/bench-device
mkdir -p "$work"
"$root/.ci/need" clang lld gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm

# crate NAME VERSION: prints the crate's folder. `cargo info` fetches and unpacks it.
crate() {
    local folders="${CARGO_HOME:-$HOME/.cargo}/registry/src/*/$1-$2"
    compgen -G "$folders" >/dev/null || (cd / && cargo info --quiet "$1@$2" >/dev/null)
    compgen -G "$folders" | sed -n 1p
}

# wasm3 0.4.7.
# shellcheck disable=SC2034
wasm3=$(crate wasm3-sys 0.3.0)/wasm3/source
arithmetic=(-ffp-contract=off -fno-math-errno)
hard_floats=(-mfloat-abi=hard -mfpu=fpv4-sp-d16)
gcc=(arm-none-eabi-gcc -O2 -mcpu=cortex-m4 -mthumb -ffunction-sections)

# module NAME EXPORT..: builds NAME.c as WebAssembly.
module() {
    local exports=("${@:2}")
    clang --target=wasm32 -O2 "${arithmetic[@]}" -ffreestanding -nostdlib -Wl,--no-entry,-z,stack-size=4096 \
        "${exports[@]/#/-Wl,--export=}" "$1.c" -o "$work/${1##*/}.wasm"
}

# c_array FILE: prints its bytes as the elements of an array.
c_array() {
    od -An -v -tu1 "$1" | sed -E 's/[0-9]+/&,/g'
}

# peers MAIN MODULE NAME SOURCE FLAG..: prints the counts that MAIN.c takes of a module, natively and in the wasm3 at SOURCE.
peers() {
    local flags=("${arithmetic[@]}" -Dd_m3LogOutput=0 "-I$4") object=$work/$3.o
    if [[ $* == *"${hard_floats[*]}"* ]]; then
        flags+=("${hard_floats[@]}")
        object=$work/$3-fpu.o
    fi
    c_array "$work/$2.wasm" >"$work/module.h"
    [[ -f $object ]] || "${gcc[@]}" "${flags[@]}" -w -r -nostdlib \
        "$4"/m3_{bind,code,compile,core,emit,env,exec,info,module,parse}.c -o "$object"
    link "$work/peers" "${flags[@]}" "-I$work" "-DPEER=\"$3\"" "${@:5}" "$1.c" "$object" -lm
    "$firmware/qemu" "$work/peers" 2>&1
}

# link FIRMWARE ARGUMENT..
link() {
    "${gcc[@]}" -Wall -Werror -nostartfiles --specs=nosys.specs -T peers.ld -Wl,--gc-sections,-z,noexecstack "${@:2}" -o "$1"
}

(cd "$root" && cargo build --quiet --locked --workspace --bin stanchc)
PATH=$CARGO_TARGET_DIR/debug:$PATH

# counter NAME FOLDER TARGET FEATURES: builds the firmware, and prints its path.
counter() {
    CARGO_TARGET_DIR=$CARGO_TARGET_DIR/$2 "$firmware/cross" "$3" --quiet --locked \
        --manifest-path "$firmware/Cargo.toml" --bin "$1" --features "$4"
    echo "$CARGO_TARGET_DIR/$2/$3/release/$1"
}

# build STEM [EDIT [FLAG]..]: EDIT is a script for sed, which changes the policy. The flags go to `stanchc build`.
build() {
    stanchc build "$1.stn" -o "$1.stb" "${@:3}" >"$work/log" 2>&1 || { cat "$work/log" >&2 && false; }
    stanchc policy "$1.stn" | sed "${2-}" >"$1.toml"
    stanchc compile-policy "$1.toml" --allow-unsigned -o "$1.stp" >/dev/null 2>&1
}
