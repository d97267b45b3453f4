# Reads lines of kernel, contestant, instructions and checksum, and prints the tables of docs/performance.md.
# A line for translated code goes on with the fuel, the bundle's instructions, the code's bytes, and the cost of translating.

!($1 in checksum) { checksum[$1] = $4; kernels[++count] = $1 }
$4 != checksum[$1] { print "error: " $2 " gives another result for " $1; failed = 1 }
{ instructions[$1, $2] = $3 }
NF > 5 { growth[$1, $2] = $7 / (8 * $6) }

# `names` are the contestants, and `titles` their headings. One with a ceiling must keep its mean under it.
function against_wasm3(names, titles,    columns, width, logarithm, k, c) {
    width = split(names, columns)
    printf "| Kernel | %s |\n| --- |", titles
    for (c = 1; c <= width; c++) printf " ---: |"
    print ""
    for (k = 1; k <= count; k++) {
        printf "| %s |", kernels[k]
        for (c = 1; c <= width; c++) {
            printf " %.0f k |", instructions[kernels[k], columns[c]] / 1000
            logarithm[c] += log(instructions[kernels[k], columns[c]] / instructions[kernels[k], "wasm3"]) / count
        }
        print ""
    }
    printf "| ÷ wasm3, geometric mean |"
    for (c = 1; c <= width; c++) printf " %.2f |", exp(logarithm[c])
    print ""
    for (c = 1; c <= width; c++) {
        if (!(columns[c] in ceiling) || exp(logarithm[c]) <= ceiling[columns[c]]) continue
        print "error: " columns[c] " is over " ceiling[columns[c]] " times wasm3"
        failed = 1
    }
}

# As `against_wasm3`, for translated code. Each cell is a ratio to native code, and then the code's size over the bytecode's.
function against_native(names, titles,    columns, width, ratio, logarithm, sizes, k, c) {
    width = split(names, columns)
    printf "\n| Translated ÷ native (size ÷ bytecode) | %s |\n| --- |", titles
    for (c = 1; c <= width; c++) printf " ---: |"
    print ""
    for (k = 1; k <= count; k++) {
        printf "| %s |", kernels[k]
        for (c = 1; c <= width; c++) {
            ratio = instructions[kernels[k], columns[c]] / instructions[kernels[k], "native"]
            printf " %.2f (%.2f) |", ratio, growth[kernels[k], columns[c]]
            logarithm[c] += log(ratio) / count
            sizes[c] += log(growth[kernels[k], columns[c]]) / count
            if (columns[c] in each && ratio > each[columns[c]]) errors = errors "error: " kernels[k] " is too slow as " columns[c] "\n"
        }
        print ""
    }
    printf "| Geometric mean |"
    for (c = 1; c <= width; c++) {
        printf " %.2f (%.2f) |", exp(logarithm[c]), exp(sizes[c])
        if (exp(logarithm[c]) > ceiling[columns[c]]) errors = errors "error: " columns[c] " is over " ceiling[columns[c]] " times native\n"
    }
    printf "\n%s", errors
    if (errors != "") failed = 1
}

function compact_against_fast(    forms, ratio, greatest, k, f) {
    split("format1 typed imported", forms)
    print "\n| Compact | Format 1 | Typed source | Imported |\n| --- | ---: | ---: | ---: |"
    for (k = 1; k <= count; k++) {
        printf "| %s |", kernels[k]
        for (f = 1; f <= 3; f++) {
            ratio = instructions[kernels[k], "compact-" forms[f]] / instructions[kernels[k], forms[f]]
            printf " %.0f k (%.1f×) |", instructions[kernels[k], "compact-" forms[f]] / 1000, ratio
            if (ratio > greatest) greatest = ratio
        }
        print ""
    }
    if (greatest > 3) {
        print "error: the compact build takes over 3 times the instructions of the fast one"
        failed = 1
    }
}

END {
    if (floats) {
        ceiling["imported"] = 0.56; ceiling["instance"] = 0.64
        against_wasm3("native wasm3 narrowed imported instance", "Native | wasm3 | Narrowed wasm3 | Imported | Instance")
        ceiling["translated-imported"] = 1.8; ceiling["translated-instance"] = 2.6
        against_native("translated-imported translated-instance", "Imported | Instance")
    } else {
        ceiling["format1"] = 1.18; ceiling["typed"] = 0.83; ceiling["imported"] = 0.99
        against_wasm3("native wasm3 format1 typed imported native-typed native-imported",
            "Native | wasm3 | Format 1 | Typed source | Imported | Typed, `--native` | Imported, `--native`")
        print ""
        ceiling["fpu-format1"] = 1.18; ceiling["fpu-typed"] = 0.83; ceiling["fpu-imported"] = 0.99
        against_wasm3("fpu-format1 fpu-typed fpu-imported", "Format 1, with `float` | Typed source | Imported")
        compact_against_fast()
        ceiling["translated-format1"] = 8.5; ceiling["translated-typed"] = ceiling["translated-imported"] = 6.5
        ceiling["translated-native-typed"] = ceiling["translated-native-imported"] = 1.5
        each["translated-native-typed"] = each["translated-native-imported"] = 2.25
        against_native("translated-format1 translated-typed translated-imported translated-native-typed translated-native-imported",
            "Format 1 | Typed source | Imported | Typed, `--native` | Imported, `--native`")
    }
    exit failed
}
