# Reads lines of kernel, contestant, instructions and checksum, and prints the table of docs/performance.md.

!($1 in checksum) { checksum[$1] = $4; kernels[++count] = $1 }
$4 != checksum[$1] { print "error: " $2 " gives another result for " $1; failed = 1 }
{ instructions[$1, $2] = $3 }

END {
    split("native wasm3 format1 typed imported", columns)
    ceiling["format1"] = 1.5; ceiling["typed"] = 1; ceiling["imported"] = 1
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
    exit failed
}
