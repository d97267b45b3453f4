# Reads what `run` counts, and prints the tables of docs/performance.md. Each line has a library, a contestant,
# instructions and a checksum. For Stanch the contestant is `plain` or `within`, and those two are the interpreter's.
# Then come the same for translated code, its bytes, the bundle's instructions, and the instructions
# that translating took.

!($1 in checksum) { checksum[$1] = $4; libraries[++count] = $1 }
$4 != checksum[$1] { fail($2 " gives another result for " $1) }
NF > 4 && $6 != checksum[$1] { fail("translated code gives another result for " $1 ", " $2) }
{ instructions[$1, $2] = $3 }
NF > 4 { translated[$1, $2] = $5 }
NF > 4 && $2 == "plain" { growth[$1] = $7 / (8 * $8); effort[$1] = $9 / $8 }

function fail(message) {
    errors = errors "error: " message "\n"
}

# Prints a cell, and adds it to its column's geometric mean.
function cell(column, format, value) {
    if (!value) {
        printf " |"
        return
    }
    printf " " format " |", value
    logarithms[column] += log(value)
    cells[column]++
}

function mean(column, format,    value) {
    if (!cells[column]) {
        printf " |"
        return
    }
    value = exp(logarithms[column] / cells[column])
    printf " " format " |", value
    if (is_main_set && column in ceiling && value > ceiling[column]) fail("the mean of `" column "` is over " ceiling[column])
}

function ratio(above, below) {
    return below ? above / below : 0
}

END {
    ceiling["interpreter"] = 25.5; ceiling["translated"] = 2.5
    ceiling["interpreted within"] = 1.05; ceiling["translated within"] = 1.05
    ceiling["growth"] = 1.5; ceiling["effort"] = 3400
    printf "| Library | Native | wasm3 ÷ native | Interpreter ÷ native | Translated ÷ native "
    print "| `within` ÷ outside, interpreted | The same, translated | Code ÷ bytecode | To translate an instruction |"
    print "| --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: | ---: |"
    for (k = 1; k <= count; k++) {
        name = libraries[k]
        native = instructions[name, "native"]
        printf "| %s | %.0f k |", name, native / 1000
        cell("wasm3", "%.1f", instructions[name, "wasm3"] / native)
        cell("interpreter", "%.1f", instructions[name, "plain"] / native)
        cell("translated", "%.2f", translated[name, "plain"] / native)
        cell("interpreted within", "%.2f", ratio(instructions[name, "within"], instructions[name, "plain"]))
        cell("translated within", "%.2f", ratio(translated[name, "within"], translated[name, "plain"]))
        cell("growth", "%.2f", growth[name])
        cell("effort", "%.0f", effort[name])
        print ""
    }
    printf "| Geometric mean | |"
    mean("wasm3", "%.1f")
    mean("interpreter", "%.1f")
    mean("translated", "%.2f")
    mean("interpreted within", "%.2f")
    mean("translated within", "%.2f")
    mean("growth", "%.2f")
    mean("effort", "%.0f")
    printf "\n%s", errors
    exit errors != ""
}
