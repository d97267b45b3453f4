# Reads lines of app, contestant, instructions and checksum, and prints a table of docs/performance.md.

!($1 in checksum) { checksum[$1] = $4 }
$4 != checksum[$1] || $4 == 0 { print "error: " $2 " gives another result for " $1; failed = 1 }
{ instructions[$1, $2] = $3 }

function row(title, app, who, ceiling,    fast) {
    fast = instructions[app, "fast-" who]
    printf "| %s | %d | %d | %d | %d | %d |\n", title, instructions[app, "native"], instructions[app, "wasm3"], fast,
        instructions[app, "compact-" who], instructions[app, "compact,thumb-" who]
    if (fast == 0 || fast > ceiling) {
        print "error: that is not within " ceiling
        failed = 1
    }
}

END {
    print "| A whole call | Native | wasm3 | Stanch | `compact` | Translated |\n| --- | ---: | ---: | ---: | ---: | ---: |"
    row("One input and one output, from C", "tiny", "c-tiny", 1500)
    row("The same beside 1,000 other ports", "tiny", "c-crowded", 1500)
    row("The same with a ledger", "tiny", "c-budgeted", 1500)
    row("One input and one output, from Rust", "tiny", "rust-tiny", 1500)
    row("The same beside 1,000 other ports", "tiny", "rust-crowded", 1500)
    row("The same without entries: a run from zero, by name, from C", "tiny", "c-tiny-main", 5000)
    row("The step counter's tick, from C", "steps", "c-steps", 20000)
    row("The same without entries: a run from zero, by name", "steps", "c-steps-main", 42000)
    exit failed
}
