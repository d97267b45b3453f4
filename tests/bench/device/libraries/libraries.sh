# shellcheck shell=bash disable=SC2034,SC2154
# The libraries that `run` measures, and what each is given.

main_set=(sha256 chacha20_poly1305 x25519 fft json compress)
# Nothing is tuned on these, so they show what a new library gets.
held_out=(aes blake2b fusion micro_ecc nanopb)

# text BYTES
text() {
    head -c "$1" "$root/LICENSE-APACHE"
}

# floats COUNT: each is from 0.5 to 2, with either sign.
floats() {
    local i x=1 bytes
    for ((i = 0; i < $1; i++)); do
        x=$(((x * 1664525 + 1013904223) & 0xffffffff))
        printf -v bytes '\\x%02x' $((x >> 7 & 255)) $((x >> 15 & 255)) $((x >> 23 & 255)) $((x >> 31 ? 0xbf : 0x3f))
        printf '%b' "$bytes"
    done
}

# describe NAME: prints the library's input, and sets these:
#   c         the compilers' arguments
#   instance  the import's label and options, or nothing for an import with labels by the byte
#   element   the type of its input and output
#   outputs   how many elements it writes
#   calls     how often a run calls `step`
describe() {
    local ours=libraries/c corpus=$root/tests/corpus/instances/c
    local mbedtls=("-I$ours" "-I$sources/mbedtls/include" '-DMBEDTLS_CONFIG_FILE="mbedtls.h"' "$sources/mbedtls/library/platform_util.c")
    local monocypher=("-I$monocypher_sources" "$monocypher_sources/monocypher.c")
    local support=("$ours/support.c" -Dmalloc=plain_malloc -Dfree=plain_free -Drealloc=plain_realloc -Dstrtod=plain_strtod)
    instance='' element=u8 calls=1
    case $1 in
        sha256)
            c=("$ours/sha256.c" "${mbedtls[@]}" "$sources/mbedtls/library/sha256.c") outputs=32
            text 4096
            ;;
        chacha20_poly1305)
            c=("$ours/chacha20_poly1305.c" "${monocypher[@]}") outputs=$((16 + 2048))
            text $((64 + 2048))
            ;;
        x25519)
            c=("$ours/x25519.c" "${monocypher[@]}") outputs=32
            text 1064 | tail -c 64
            ;;
        fft)
            # `init` computes sines in doubles. With this many calls, the transforms are most of the run.
            c=("$ours/fft.c" "-I$sources/kissfft" "$sources/kissfft/kiss_fft.c" "${support[@]}" -DHEAP=2560)
            instance='secret, depth 4' element=f32 outputs=512 calls=256
            floats 512
            ;;
        json)
            c=("$ours/json.c" "-I$sources/cjson" "$sources/cjson/cJSON.c" "${support[@]}" -DHEAP=6144)
            instance='secret, depth 12' outputs=12 calls=8
            cat libraries/document.json
            ;;
        compress)
            c=("$ours/compress.c" "-I$sources/heatshrink" "$sources/heatshrink/heatshrink_encoder.c" -DHEATSHRINK_DYNAMIC_ALLOC=0)
            instance=secret outputs=4096
            text 4096
            ;;
        aes)
            c=("$ours/aes.c" "${mbedtls[@]}" "$sources/mbedtls/library/aes.c") instance=secret outputs=4096
            text $((32 + 4096))
            ;;
        blake2b)
            c=("$ours/blake2b.c" "${monocypher[@]}") outputs=64
            text 4096
            ;;
        fusion)
            c=("$corpus/fusion.c" "-I$sources/fusion" "$sources"/fusion/*.c) instance=secret element=f32 outputs=6 calls=8
            floats $((9 * 50))
            ;;
        micro_ecc)
            # The same portable C for both compilers, and none of its assembly for Arm.
            c=("$corpus/micro_ecc.c" "-I$sources/micro-ecc" "$sources/micro-ecc/uECC.c" -DuECC_PLATFORM=0 -DuECC_WORD_SIZE=4)
            instance=secret outputs=64
            text 1032 | tail -c 32
            ;;
        nanopb)
            "$root/.ci/need" nanopb protobuf-compiler
            cp "$corpus/report.proto" "$sources"
            (cd "$sources" && nanopb_generator.py --quiet report.proto)
            c=("$corpus/nanopb.c" "-I$sources" "-I$sources/nanopb" "$sources"/nanopb/pb_{common,decode}.c "$sources/report.pb.c")
            instance=secret outputs=64 calls=32
            protoc "-I$sources" "-I$sources/nanopb/generator/proto" --encode=Report report.proto <libraries/report.txtpb
            ;;
        *)
            echo "error: there is no library \`$1\`. Give \`held-out\`, or any of: ${main_set[*]} ${held_out[*]}" >&2
            exit 2
            ;;
    esac
}
