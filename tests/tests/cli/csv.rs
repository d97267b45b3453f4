//! Inputs from a column of a table.

use crate::folder::{Folder, Outcome};

const COPY: &str =
    "input wh[3]: secret; output o[3]: secret; proc main() { for i in 0..3 { o[i] = wh[i]; } }";

fn read(folder: &Folder, table: impl AsRef<[u8]>, column: &str) -> Outcome {
    let run = "stanch run p.stb --policy p.toml --allow-unsigned";
    folder.write("day.csv", table).run(&format!("{run} --csv wh=day.csv{column}"))
}

#[test]
fn a_column_is_found_however_the_table_is_laid_out() {
    let folder = Folder::with_program(COPY);
    for (table, column) in [
        ("at,wh\n0:00,1200\n0:30,-35\n1:00,0\n", ""),
        ("at,Energy\n0:00,1200\n0:30,-35\n1:00,0", ":energy"),
        ("at,use:wh\n0:00,1200\n0:30,-35\n1:00,0", ":use:wh"),
        ("at,Energy\n0:00,1200\n0:30,-35\n1:00,0", ":2"),
        ("0:00,1200\n0:30,-35\n1:00,0", ":2"),
        ("1200\n-35\n0\n", ""),
        ("1200;\n-35;\n0;\n", ""),
        ("Energy\n1200\n-35\n0\n", ""),
        ("at;price;wh\r\n0:00;1,5;1200,00\r\n0:30;1,5;\u{2212}35\r\n1:00;2,5;0,0\r\n", ""),
        ("at\twh\nMon, 0:00\t1200\nMon, 0:30\t-35\nMon, 1:00\t0\n", ""),
        ("sep=:\nat:wh\na:1200\nb:-35\nc:0\n", ""),
        ("\"at\", WH \n\"a, \"\"b\"\"\nc\",\"1200\"\nb, -35 \nc,+0\n", ""),
        ("wh\nMeter 12, north; new\n\nat,wh\na,1200\n,\n\nb,-35\nc,0\n,\n", ""),
        ("Readings,\nat,wh\na,1200.0\nb,-35\nc,0\n", ":2"),
    ] {
        read(&folder, table, column).prints(r#"{"o": [1200, -35, 0]}"#);
    }
}

#[test]
fn nothing_in_a_table_is_guessed_or_skipped() {
    let folder = Folder::with_program(COPY);
    for (table, column, cause) in [
        ("at,wh\na,1\nb,1.5\nc,3\n", "", "day.csv:3:1: `1.5` for `wh` is not an integer"),
        ("at,wh\r\na,1\r\nb,1.000\r\nc,3\r\n", "", "day.csv:3:1: `1.000` for `wh` is not an"),
        ("at,wh\na,1\nb,1.2E+11\nc,3\n", "", "no fraction, exponent or thousands separator"),
        (
            "at,wh\na,1\nb,1,200\nc,3\n",
            "",
            "day.csv:3:1: this row has 3 cells, and the first has 2",
        ),
        ("at,wh\na,1\nb,\nc,3\nd,4\n", "", "day.csv:3:1: a value for `wh` is empty"),
        ("at,wh\na,n/a\nb,1\nc,2\nd,3\n", ":2", "day.csv:2:1: `n/a` for `wh` is not an integer"),
        ("1.5\n1\n2\n3\n", "", "day.csv:1:1: `1.5`"),
        ("at,wh\na,1\nb,2\nTotal:,3\n", "", "day.csv:4:1: this row is a total"),
        ("wh\n1\n2\n", "", "day.csv:2:1: `wh` takes 3 values, and is given 2"),
        ("wh\n1\n2\n3\n4\n5\n", "", "day.csv:5:1: `wh` takes 3 values, and is given 5"),
        ("wh\n", "", "`wh` takes 3 values, and is given 0"),
        ("\n", "", "day.csv: it is empty"),
        ("wh,WH\n1,1\n2,2\n3,3\n", "", "several columns are headed `wh`"),
        ("at,energy\na,1\n", "", "give its heading or its number"),
        ("at,energy\na,1\n", ":enregy", "did you mean `energy`?"),
        ("at,energy\na,1\n", ":3", "the file has 2 columns, counted from 1"),
        ("at,energy\na,1\n", ":0", "there is no column `0`"),
        ("PK\x03\x04\0\0", "", "this is a zip archive or a workbook"),
    ] {
        read(&folder, table, column).fails(2, cause);
    }
    folder.run("stanchc run p.stn --csv wh=gone.csv:wh").fails(2, "gone.csv: can't read it");
}

#[test]
fn a_heading_in_an_unknown_code_page_goes_by_number() {
    let folder = Folder::with_program(COPY);
    let table = b"lieu,\xe9nergie\ncaf\xe9,1\nb,2\nc,3\n";
    read(&folder, table, ":énergie").fails(2, "its code page is unknown");
    read(&folder, table, ":2").prints("[1, 2, 3]");
    read(&folder, "lieu,Énergie\ncafé,1\nb,2\nc,3\n", ":énergie").prints("[1, 2, 3]");
}
