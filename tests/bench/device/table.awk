# Reads lines of kernel, contestant, instructions and checksum, and prints the tables of docs/performance.md.

!($1 in checksum) { checksum[$1] = $4; kernels[++count] = $1 }
$4 != checksum[$1] { print "error: " $2 " gives another result for " $1; failed = 1 }
{ instructions[$1, $2] = $3 }

function against_wasm3(    columns, ceiling, logarithm, k, c) {
    split("native wasm3 format1 typed imported", columns)
    ceiling["format1"] = 1.12; ceiling["typed"] = 0.83; ceiling["imported"] = 0.99
    print "| Kernel | Native | wasm3 | Format 1 | Typed source | Imported |\n| --- | ---: | ---: | ---: | ---: | ---: |"
    for (k = 1; k <= count; k++) {
        printf "| %s |", kernels[k]
        for (c = 1; c <= 5; c++) {
            printf " %.0f k |", instructions[kernels[k], columns[c]] / 1000
            logarithm[c] += log(instructions[kernels[k], columns[c]] / instructions[kernels[k], "wasm3"]) / count
        }
        print ""
    }
    printf "| ÷ wasm3, geometric mean |"
    for (c = 1; c <= 5; c++) printf " %.2f |", exp(logarithm[c])
    print ""
    for (c = 3; c <= 5; c++) {
        if (exp(logarithm[c]) <= ceiling[columns[c]]) continue
        print "error: " columns[c] " is over " ceiling[columns[c]] " times wasm3"
        failed = 1
    }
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
    against_wasm3()
    compact_against_fast()
    exit failed
}
