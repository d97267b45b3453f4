//! Our spelling for what an author of C or Rust writes out of habit.

use std::ops::Range;
use std::sync::LazyLock;

use regex_lite::{Captures, Regex};

use super::errors::printable;
use crate::ir::diagnostic::Diagnostic;
use crate::ir::source::{Files, Span};

/// What the capitals in a pattern stand for. Each may use those after it.
#[rustfmt::skip]
const PARTS: &[(&str, &str)] = &[
    // A group with what comes before a statement, a parameter, or a whole expression.
    ("STATEMENT", r"(?<before>(?:^|[{};])\s*)"),
    ("PARAMETER", r"(?<before>[(,]\s*)(?:const\s+)?"),
    ("OPENING", r"(?<before>(?:[(\[,]|\breturn\b|[\w\]]\s*(?:[-+*/%&|^]|<<|>>>?)?=)\s*)"),
    // An expression, one that has no test or logic outside brackets, and one that has no operator.
    ("VALUE", r"(?:[^()\[\]{},;?:=]|[=!<>]=|ROUND|SQUARE)+?"),
    ("SUM", r"(?:[^()\[\]{},;?:<>=&|^]|<<|>>|ROUND|SQUARE)+?"),
    ("ATOM", r"(?:\w+(?:\.\w+)?|ROUND)(?:SQUARE|ROUND)?"),
    // Brackets with their contents, three deep.
    ("ROUND", r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"),
    ("SQUARE", r"\[(?:[^\[\]]|\[(?:[^\[\]]|\[[^\[\]]*\])*\])*\]"),
    // C's types: any, and those that have a sized type of ours.
    ("TYPE", r"(?:(?:(?:un)?signed\s+)?(?:long\s+long|long|int|short|char)|unsigned|bool|size_t|u?int\d+_t|[ui](?:8|16|32|64|size))\b"),
    ("SIZED", r"(?:float|uint8_t|uint16_t|uint32_t|int8_t|int16_t|int32_t|(?:(?:un)?signed\s+)?(?:char|short)|unsigned\s+int|[ui](?:8|16|32))\b"),
    ("NAME", r"[A-Za-z_]\w*"),
];

const FOR: &str = "a `for` counts over a range";
const CAST: &str = "a cast is written as a call";
const WIDE: &str = "every value has 64 bits, and needs no cast";
const TYPED: &str = "a type follows the name";
const SELECT: &str = "`select` picks a value, though it evaluates both";
const DEBUG: &str = "`debug` prints one value under `stanchc run` and `stanchc test`";
const ASSERT: &str = "`assert` is a built-in";
const FLAT: &str = "an array has one dimension, so its index is `row * width + column`";
const POINT: &str = "a float has a digit on each side of its point";
const DOUBLE: &str =
    "the only float type is `f32`, and `std.float` keeps an `f64` as its bits in an `i64`";

/// A pattern, what is wrong with it, and the text that mends it. The first that fits is taken.
///
/// A slip has such text only where it surely keeps the meaning. In it, `$type` is our name for the C type
/// that the group of that name found. A group named `before` is not replaced, and those named `same..`
/// must repeat the first group.
#[rustfmt::skip]
const SLIPS: &[(&str, &str, &str)] = &[
    // Control.
    (r"\bfor\s*\(\s*;\s*;\s*\)|\bloop\b", "an endless loop is a `while`", "while true"),
    (r"\bfor\s*\(\s*(?:\w+\s+)*(NAME)\s*=\s*(SUM);\s*(?<same1>NAME)\s*<=\s*(SUM);\s*(?:\+\+(?<same2>NAME)|(?<same3>NAME)\s*(?:\+\+|\+=\s*1))\s*\)", FOR, "for $1 in $2..($4) + 1"),
    (r"\bfor\s*\(\s*(?:\w+\s+)*(NAME)\s*=\s*(SUM);\s*(?<same1>NAME)\s*<\s*(SUM);\s*(?:\+\+(?<same2>NAME)|(?<same3>NAME)\s*(?:\+\+|\+=\s*1))\s*\)", FOR, "for $1 in $2..$4"),
    (r"\bfor\s*\(.*;.*;.*\)|\)\.(?:rev|step_by)\(", "a `for` only counts up by one, as in `for i in 0..n { .. }`, and any other loop is a `while`", ""),
    (r"\bfor\s+(?:NAME|ROUND)\s+in\s+&?NAME(?:\.iter\(\)[^{]*)?\s*\{", "a `for` counts, so go over an array by its indexes, as in `for i in 0..len(a) { .. }`", ""),
    (r"'(NAME)(\s*:\s*(?:loop|while|for)\b|\s*;)", "a loop's name has no quote", "$1$2"),
    (r"\bdo\s*\{", "there is no `do`: end a `while true { .. }` with `if !more { break; }`", ""),
    (r"\.\.=\s*([^{]*[^{\s])", "a range leaves out its end", "..($1) + 1"),
    (r"\b(?:switch|match)\b.*\{", "there is no `switch` or `match`: use `if .. else if .. else`", ""),
    (r"\bgoto\b", "there is no `goto`: name a block, and leave it as in `done: { break done; }`", ""),
    (r"\b(?:elif|elsif|elseif)\b", "it is two words", "else if"),
    (r"\b(?:if|while)\s+let\b", "there are no patterns: test the value itself", ""),
    (r"\b((?:if|while)\s*\(\s*ATOM\s*)=([^=])", "a comparison has two characters", "$1==$2"),
    (r"\b(?:if|while)\s*ROUND\s*(?:if|while|for)\b", "a body needs braces", ""),
    (r"\b((?:if|while)\s*ROUND|for\s+NAME\s+in\s+\S+\.\.ATOM|else\b)\s*((?:[+-]{2})?\b[A-Za-z_][^;{}]*;)", "a body needs braces", "$1 { $2 }"),
    // Procedures.
    (r"\b(?:pub\s+)?(?:const\s+)?(?:fn|func|function|def)\s+(NAME)", "a function is a `proc`", "proc $1"),
    (r"STATEMENT(?:static\s+)?(?:inline\s+)?SIZED\s+NAME\s*\(", "a function is a `proc`, and a type follows its name, as in `proc f(n: u8) -> u32`", ""),
    (r"STATEMENT(?:static\s+)?(?:inline\s+)?(?:void|TYPE)\s+(NAME)\s*\((?:\s*void\b)?", "a function is a `proc`", "proc $2("),
    (r"PARAMETER(?<type>SIZED)(?:\s*\*\s*(NAME)|\s+(NAME)\[[^\]]*\])", TYPED, "$3$4[]: $type"),
    (r"PARAMETER(?<type>SIZED)\s+(NAME)", TYPED, "$3: $type"),
    (r"PARAMETER(?:TYPE)\s*\*\s*(NAME)", "an array parameter has brackets", "$2[]"),
    (r"PARAMETER(?:TYPE|mut)\s+(NAME)", "a parameter needs only its name", "$2"),
    (r"(NAME)\s*:\s*&(?:mut\s*)?\[\s*(\w+)\s*(?:;[^\]]*)?\]", "an array parameter is passed by reference", "$1[]: $2"),
    (r"\bpub\s+(proc|const|var)\b", "all that a module declares can be imported", "$1"),
    (r"\bproc\s+NAME\s*ROUND\s*;", "procedures come in any order, and need no prototype", ""),
    // Declarations.
    (r"\b(?:double|(?:as\s+)?f64)\b", DOUBLE, ""),
    (r"\bas\s+f32\b|\(\s*float\s*\)\s*ATOM", "`std.float` converts an integer, as in `float.f32_from_i32(n)`", ""),
    (r"(:|->)\s*float\b", "a float's type is `f32`", "$1 f32"),
    (r"\b(?:static\s+)?const\s+(?<type>SIZED)\s+(NAME(?:SQUARE)?)", TYPED, "const $2: $type"),
    (r"\b(?:static\s+)?const\s+TYPE\s+(NAME)", "a constant needs only its name", "const $1"),
    (r"^static\s+(?<type>SIZED)\s+(NAME(?:SQUARE)?)", TYPED, "static $2: $type"),
    (r"^static\s+(?:TYPE|mut)\s+(NAME)", "a static needs only its name", "static $1"),
    (r"STATEMENT(?:static\s+)?(?<type>SIZED)\s+(NAME(?:SQUARE)?)", TYPED, "var $3: $type"),
    (r"STATEMENT(?:static\s+)?TYPE\s+(NAME)", "a variable is declared with `var`", "var $2"),
    (r"\bTYPE\s*\*\s*NAME\s*[=;]", "there are no pointers: use an array and an index", ""),
    (r"\b(?:let\s+mut|let|auto)\s+(NAME)", "a variable is declared with `var`", "var $1"),
    (r"(?:[{;]\s*|^\s+)static\s+NAME", "a `static` stands outside procedures and entries, and a local is a `var`", ""),
    (r"(?<before>\{\s*|;\s*|^\s+)const\s+(NAME)", "a `const` stands outside procedures, and a local is a `var`", "var $2"),
    (r"\b(var\s+NAME\s*(?:=\s*VALUE)?)\s*,\s*(NAME\s*[=;,])", "each variable has a `var` of its own", "$1; var $2"),
    (r"(NAME)\s*:\s*\[\s*(\w+)\s*;\s*([^\]]+)\]", "an array's length follows its name", "$1[$3]: $2"),
    (r"(NAME)\s*:\s*([ui]\d+)(SQUARE)", "an array's length follows its name", "$1$3: $2"),
    (r"(:|->)\s*(?:u64|usize|isize|int|long)\b", "the widest type is `i64`", "$1 i64"),
    (r"(:|->)\s*(?:bool|char)\b", "a truth or a character is a number", "$1 u8"),
    (r"\b(var\s+NAME)\[(\w+)\]\[(\w+)\]", FLAT, "$1[$2 * $3]"),
    (r"\]\[", FLAT, ""),
    (r"\bvar\s+(NAME)\s*=\s*\[\s*0\s*;\s*([^\]]+)\]", "an array's length follows its name, and it starts as zeros", "var $1[$2]"),
    (r"\b(?:var|let|let\s+mut)\s+(NAME)\s*=\s*\[\s*0_?([ui](?:8|16|32))\s*;\s*([^\]]+)\]", "an array's length follows its name, and it starts as zeros", "var $1[$3]: $2"),
    (r"\bvar\s+(NAME\[[^\]]+\][^=;]*?)\s*=\s*(?:\{\s*0?\s*\}|\[\s*0\s*;[^\]]*\])", "an array starts as zeros", "var $1"),
    (r"\bvar\s+NAME(?:\[\][^=;]*)?\s*=\s*[\[{]", "fixed contents are a table outside procedures, as in `const T[] = [1, 2];`", ""),
    (r"=\s*\{([^{}]*)\}", "a table's values stand in square brackets", "= [$1]"),
    (r"=\s*\{", "a table's values stand in square brackets", ""),
    (r"\b(?:typedef\s+)?(?:struct|class|union|impl)\b", "there are no records: give each field a variable or an array of its own, or import C or Rust", ""),
    (r"\benum\b", "there is no `enum`: give each case a constant, as in `const IDLE = 0;`", ""),
    (r"\btypedef\b|\btype\s+NAME\s*=", "a type has no other name", ""),
    // The preprocessor and modules.
    (r"#\s*define\s+NAME\(", "there are no macros: write a `proc`", ""),
    (r"#\s*define\s+(NAME)\s+(.*\S)", "a constant is a `const`", "const $1 = $2;"),
    (r#"#\s*include\s*"([^".]*)[^"]*"|\bmod\s+(NAME)\s*;"#, "another file is imported", r#"import "$1$2.stn";"#),
    (r"#\s*\[test\]", r#"a test is a block, as in `test "adds" { .. }`"#, ""),
    (r"#\s*(?:include|pragma|if|endif|!?\[).*", "there is no preprocessor and no attribute, so leave this out", ""),
    (r"\buse\s+std::(math|bits|bytes|float)\s*;", "a module is imported", "import std.$1;"),
    (r"\buse\s+NAME::.*", "a module is imported whole, as in `import std.math;`", ""),
    (r"\b([ui](?:8|16|32))::from\(", CAST, "$1("),
    (r"\b(u(?:8|16|32))::MAX\b", "a type's greatest value has all its bits set", "$1(-1)"),
    (r"\b[ui](?:\d+|size)::NAME", "a type has no constants or methods", ""),
    (r"(NAME)::(NAME)", "a module's name is followed by a dot", "$1.$2"),
    (r"(?<before>^\s*|;\s*)#(\s.*)", "a comment starts with `//`", "//$2"),
    // Expressions.
    (r"STATEMENT(?:(ATOM)\s*\+\+|\+\+(ATOM))\s*;", "there is no `++` or `--`", "$2$3 += 1;"),
    (r"STATEMENT(?:(ATOM)\s*--|--(ATOM))\s*;", "there is no `++` or `--`", "$2$3 -= 1;"),
    (r"\+\+|--", "there is no `++` or `--`: count in a statement of its own, as in `i += 1;`", ""),
    (r"(?<before>(?:[-+*/%<>=&|^(\[,]|\breturn\b)\s*)([-!~]+ATOM)\s+as\s+([ui](?:8|16|32)|i64)\b", CAST, "$3($2)"),
    (r"(ATOM)\s+as\s+([ui](?:8|16|32)|i64)\b", CAST, "$2($1)"),
    (r"(ATOM)\s+as\s+(?:usize|isize|u64)\b", WIDE, "$1"),
    (r"\(\s*(?<type>SIZED)\s*\)\s*([-!~]*ATOM)", CAST, "$type($2)"),
    (r"\(\s*TYPE\s*\)\s*([-!~]*ATOM)", WIDE, "$1"),
    (r"OPENING(VALUE)\s*\?\s*(VALUE)\s*:\s*((?:[^()\[\]{},;]|ROUND|SQUARE)+)", SELECT, "select($2, $3, $4)"),
    (r"(?<before>=\s*)if\s+([^{]+?)\s*\{\s*([^{};]+?)\s*\}\s*else\s*\{\s*([^{};]+?)\s*\}", SELECT, "select($2, $3, $4)"),
    (r"\b(\d[\d_]*\.\d[\d_]*?(?:[eE][-+]?\d+)?)_?(?:f32|f|F)\b", "a number has no suffix", "$1"),
    (r"(?<before>^|[^\w.])(\d[\d_]*)\.?([eE][-+]?\d+)?(?:f32|f)\b", POINT, "$2.0$3"),
    (r"(?<before>^|[^\w.])(\d[\d_]*)\.?([eE][-+]?\d+)\b", POINT, "$2.0$3"),
    (r"(?:^|[^\w.])\d[\d_]*\.(?:[^\w.]|$)", "a float has a digit on each side of its point, as in `5.0`", ""),
    (r"(?<before>[^\w.)\]])\.(\d+)f?", POINT, "0.$2"),
    (r"\b(\d[\d_]*?|0x[0-9a-fA-F_]+?|0b[01_]+?)_?(?:[ui](?:8|16|32|64|size)|[uU][lL]{0,2}|[lL]{1,2})\b", "a number has no suffix", "$1"),
    (r#"\bb('[^']+'|"[^"]*")"#, "characters and text are bytes already", "$1"),
    (r"(NAME)\.(?:len\(\)|length\b|size\(\))|\bsizeof\s*\(?(NAME)\)?\s*/\s*sizeof\s*\(NAME\[0\]\)", "an array's length is a built-in", "len($1$2)"),
    (r"\bsizeof\b", "`len(a)` gives an array's length, in elements and not bytes", ""),
    (r"(NAME)\.wrapping_add(ROUND)", "all arithmetic wraps at 64 bits", "($1 + $2)"),
    (r"(NAME)\.wrapping_sub(ROUND)", "all arithmetic wraps at 64 bits", "($1 - $2)"),
    (r"(NAME)\.wrapping_mul(ROUND)", "all arithmetic wraps at 64 bits", "($1 * $2)"),
    (r"ATOM\.(?:(?:min|max)\(VALUE\)|(?:abs|count_ones)\(\)|rotate_\w+\()", "there are no methods: `std.math` and `std.bits` have procedures, as in `math.min(a, b)`", ""),
    (r"\bmem(?:set|cpy|move|cmp)\b", "`import std.bytes;` gives `fill`, `copy` and `compare`", ""),
    (r#"\b(?:print|printf|puts|println!|print!|dbg!)\s*\((?:\s*"[^"]*"\s*,)?\s*("[^"]*"|VALUE)\)"#, DEBUG, "debug($1)"),
    (r"\b(?:print|printf|puts|println!|print!|dbg!)\s*\(", DEBUG, ""),
    (r#"\bassert!\s*\((VALUE)(?:,\s*"[^"]*")?\)"#, ASSERT, "assert($1)"),
    (r"\bassert_eq!\s*\((SUM),\s*(SUM)\)", ASSERT, "assert($1 == $2)"),
    (r"\bassert_ne!\s*\((SUM),\s*(SUM)\)", ASSERT, "assert($1 != $2)"),
    (r"\b(?:assert\w*|panic|unreachable)!", "`assert(e);` traps if `e` is zero", ""),
    (r"(?<before>[(,]\s*)&(?:mut\s+)?(NAME)", "an array is passed by reference, and a scalar by value", "$2"),
    (r"OPENING[*&]NAME|NAME->NAME", "there are no pointers: use an array and an index", ""),
    (r"([=!]=)=", "a comparison has two characters", "$1"),
    (r"\band\b", "it is a symbol", "&&"),
    (r"\bor\b", "it is a symbol", "||"),
    (r"\bnot\s+(SUM(?:[=!<>]=?SUM)?)(\s*(?:[;,){]|&&|\|\||\band\b|\bor\b))", "it is a symbol", "!($1)$2"),
    (r"\b(?:NULL|null|nil|None|False)\b", "every value is a number", "0"),
    (r"\bTrue\b", "it is in lower case", "true"),
    (r"[};]\s*;", "a statement can't be empty, so leave out the last `;`", ""),
];

/// Lines are searched only this far around an error.
const REACH: usize = 200;

static PATTERNS: LazyLock<Vec<Regex>> = LazyLock::new(|| {
    let compile = |(pattern, ..): &(&str, &str, &str)| {
        let expand = |pattern: String, (name, part): &(&str, &str)| pattern.replace(name, part);
        Regex::new(&PARTS.iter().fold(pattern.to_string(), expand))
            .expect("each pattern is well formed")
    };
    SLIPS.iter().map(compile).collect()
});

/// Adds help to an error of syntax or of a name, if it lies in a known slip.
pub fn advise(error: Diagnostic, files: &Files) -> Diagnostic {
    let span = error.span();
    let text = files[span.file].text();
    let start = span.start as usize;
    let is_syntax = error.code() == "syntax";
    let is_about_text = is_syntax || matches!(error.code(), "unknown-name" | "unknown-level");
    if !is_about_text || span == Span::default() || start > text.len() {
        return error;
    }
    let near = text.floor_char_boundary(start.saturating_sub(REACH))
        ..text.floor_char_boundary(start + REACH);
    let from = text[near.start..start].rfind('\n').map_or(near.start, |at| near.start + at + 1);
    let Some(line) = text[from..near.end].lines().next() else { return error };
    let line = line.split_once("//").map_or(line, |(code, _)| code);
    for (pattern, &(_, why, mended)) in PATTERNS.iter().zip(SLIPS) {
        // A `?` that has parsed is part of a label.
        if why == SELECT && !is_syntax {
            continue;
        }
        // The parser may notice a slip only at the token after it.
        let is_here = |found: &Captures<'_>| {
            let range = whole(found);
            range.start < span.end as usize - from
                && line.len() - line[range.end..].trim_start().len() >= start - from
        };
        let repeats = |found: &Captures<'_>| {
            let names = pattern.capture_names().flatten().filter(|name| name.starts_with("same"));
            names.filter_map(|name| found.name(name)).all(|it| it.as_str() == &found[1])
        };
        let Some(found) = pattern.captures_iter(line).find(|it| is_here(it) && repeats(it)) else {
            continue;
        };
        if mended.is_empty() {
            return error.help(why);
        }
        let range = whole(&found);
        let mut replacement = String::new();
        let ours = found.name("type").map_or("", |it| our_type(it.as_str()));
        found.expand(&mended.replace("$type", ours), &mut replacement);
        let kept = found.name("before").map_or(0, |it| it.len());
        let place = Span {
            start: (from + range.start + kept) as u32,
            end: (from + range.end) as u32,
            ..span
        };
        let help = format!("{why}: write `{}`", printable(replacement.trim()));
        return error.fix(help, place, replacement);
    }
    error
}

fn whole(found: &Captures<'_>) -> Range<usize> {
    found.get(0).expect("group 0 is the whole match").range()
}

/// Our name for what `SIZED` matched. A bare `char` is a byte of text.
fn our_type(written: &str) -> &'static str {
    if written == "float" {
        return "f32";
    }
    let is_unsigned = written.starts_with('u') || written == "char";
    let names = match written {
        _ if written.contains('8') || written.ends_with("char") => ["i8", "u8"],
        _ if written.contains("16") || written.ends_with("short") => ["i16", "u16"],
        _ => ["i32", "u32"],
    };
    names[usize::from(is_unsigned)]
}
