# Reads what the firmware `costs` prints for the cases of blocks, each of which repeats 1,000 times.
# A block's cost has its `within`, and the instruction that returns or traps.

{ each[$1] = $3 / nanoseconds / 1000 }

END {
    split("returns traps runs-out", endings)
    for (e = 1; e <= 3; e++) {
        cost = each[endings[e]] - each["move"]
        printf "  a block that %s takes %.0f instructions\n", endings[e], cost
        if (cost <= 0 || cost >= ceiling) { print "error: it must take under " ceiling; failed = 1 }
    }
    printf "  a plain call takes %.0f\n", each["call"] - each["move"]
    # The one block round them all adds a fraction.
    printf "  a move takes %.0f outside a block, and %.0f inside\n", each["outside"], each["inside"]
    if (!each["inside"] || each["inside"] - each["outside"] >= 0.5) { print "error: it must cost no more inside"; failed = 1 }
    exit failed
}
