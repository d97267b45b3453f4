# Reads what the firmware `costs` prints, with each case's kind in front. It finds the most instructions
# that a unit of fuel took, and holds that to the published figure, and each whole run to its deadline.

function complain(text) { print "error: " text; failed = 1 }

{ name = $2; slice = $3 / nanoseconds; whole = $4 / nanoseconds; units = $5; writes = $6; writes_allowed = $7 }

# The slices of the other cases include a gate's first use, which has an allowance.
$1 != "allowances" && slice > unit { unit = slice; slowest = name }
$1 != "allowances" && slice == 0 { complain(name " timed no slice") }
$1 == "allowances" { allowances++ }
$1 == "allowances" && whole / units > tightest { tightest = whole / units; tightest_name = name }
whole / units > most { most = whole / units; most_name = name }
writes > writes_allowed { complain(name " made " writes " writes, and its deadline allows " writes_allowed) }

END {
    if (!unit || !allowances) { complain("cases are missing"); exit 1 }
    printf "  a unit takes at most %.0f instructions (%s), and %d are published\n", unit, slowest, published
    printf "  %d cases meet their deadlines, and the tightest allowance is %.0f%% used (%s)\n", NR, 100 * tightest / unit, tightest_name
    if (unit > published) complain("that unit is more than the published one")
    if (unit < 0.75 * published) complain("the published unit is out of date")
    if (most > unit) complain(most_name " passes its deadline")
    exit failed
}
