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
        ("Readings,\n0:00,1200\n0:30,-35\n1:00,0\n", ":2"),
        (",wh\n0,1200\n1,-35\n2,0\n", ":2"),
        ("1,1200\n2,-35\n3,0\n", ":2"),
        ("sep=,\n1200,050\n-35,100\n0,200\n", ":1"),
        ("n,wh,note\n1,1200,late\n2,-35\n3,0\n", ""),
        ("at,wh,volts\na,1200,23,\nb,-35,24,\nc,0,23,\n", ""),
        ("day,wh\nMonday,1200\nTuesday,-35\nWednesday,0\n", ""),
        ("day,wh\n1 March,1200\n,-35\n,0\n", ""),
        ("wh,volts\n1200,23.5\n-35,n/a\n0,24\n", ""),
        ("at,wh\n5\" pipe,1200\n6\" pipe,-35\n\"7\" pipe,0\n", ""),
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

#[test]
fn files_that_other_tools_misread_are_refused_with_their_line() {
    let folder = Folder::new().with_copy_of("tests/cases/files");
    for (file, cause) in [
        ("kwh.csv:1", "kwh.csv:2:1: `0,250` for `a` is not an integer"),
        ("thousands.csv", "thousands.csv:2:1: this row has 4 cells, and the first has 3"),
        ("footer.csv", "footer.csv:4:1: this row is unlike the others: it has `Total Wh`"),
        ("first-missing.csv:2", "first-missing.csv:1:1: a value for `a` is empty"),
        ("bad-quotes.csv", "bad-quotes.csv:2:1: this cell goes on after its closing quote"),
    ] {
        folder.run(&format!("stanchc run echo.stn --csv a={file}")).fails(2, cause);
    }
    folder.run("stanchc run echo.stn --csv a=kwh.csv --scale a=1000").prints("[250, 125, 1500]");
}

#[test]
fn a_comma_that_may_be_inside_a_number_is_refused() {
    let folder = Folder::with_program(COPY);
    for (table, column, cause) in [
        ("0,250\n0,125\n1,500\n", ":1", "day.csv:1:1: `0,250` may be two cells"),
        ("0,05\n0,1\n1,5\n", ":2", "day.csv:1:1: `0,05` may be two cells"),
        ("at,kWh\na,0,25\nb,0,5\nc,1,5\n", ":2", "day.csv:2:1: `0,25` may be two cells"),
        ("at,wh,note\na,5\nb,1,200\nc,6\n", "", "day.csv:3:1: `1,200` may be two cells"),
        ("at,wh,note\na,1,200,\nb,1,300,\nc,2,000,\n", "", "day.csv:2:1: `1,200` may be"),
        ("1\n0,25\n0,5\n0,5\n", ":1", "`0,25` for `wh` is not an integer"),
        ("a,5\nb,1,200\nc,1,300\nd,1,400\n", ":2", "day.csv:2:1: `1,200` may be two cells"),
    ] {
        read(&folder, table, column).fails(2, cause);
    }
    read(&folder, "1,5\n2,5\n3,0\n", ":1").prints("[1, 2, 3]").says("`1,5` is read as two cells");
}

#[test]
fn a_footer_is_known_by_its_shape() {
    let folder = Folder::with_program(COPY);
    for labels in [["x", "y", "z"], ["t0", "t1", "t2"], ["9:30", "10:00", "10:30"], ["1", "2", "3"]]
    {
        let [first, second, third] = labels;
        let table = |last| format!("at,wh\n{first},5\n{second},6\n{last},11\n");
        read(&folder, table(third), "").prints("[5, 6, 11]");
        for footer in ["Average", "Summe", "Total Wh", "Yhteensä", "Итого", "Year 2024", ""] {
            read(&folder, table(footer), "").fails(2, "day.csv:4:1: this row is ");
        }
    }
    read(&folder, "wh,from\n5,2024-03-01\n6,2024-03-02\n11,Totaal\n", "").fails(2, "is unlike");
    let names = "at,wh\nAnn,5\nBob,6\nMary Jo,11\n";
    read(&folder, names, "").fails(2, "if it is a value, give `--rows wh=1-3`");
    read(&folder, names, " --rows wh=1-3").prints("[5, 6, 11]");

    let four = Folder::with_program(&COPY.replace('3', "4"));
    let table = |last| format!("at,wh\nKitchen,1\nHall,2\nAttic,3\nTotaal,{last}\n");
    read(&four, table(6), "").fails(2, "day.csv:5:1: this row is unlike");
    read(&four, table(7), "").prints("[1, 2, 3, 7]");
}

#[test]
fn a_missing_first_reading_is_not_taken_for_headings() {
    let folder = Folder::with_program(COPY);
    for (first, rest) in [
        ("t0,", "t1,5\nt2,6\nt3,7"),
        ("t0", "t1,5\nt2,6\nt3,7"),
        ("0:00,error", "0:30,5\n1:00,6\n1:30,7"),
        ("Monday,", "Tuesday,5\nWednesday,6\nThursday,7"),
        ("a,N/A", "b,5\nc,6\nd,7"),
        ("a,-", "b,5\nc,6\nd,7"),
    ] {
        read(&folder, format!("{first}\n{rest}"), ":2")
            .fails(2, "day.csv:1:1: ")
            .says("for `wh` is");
        read(&folder, format!("at,wh\n{rest}"), ":2").prints("[5, 6, 7]");
    }
    read(&folder, "NaN\n5\n6\n7\n", "").fails(2, "day.csv:1:1: `NaN`");
}

#[test]
fn a_stray_quote_swallows_nothing() {
    let folder = Folder::with_program(COPY);
    read(&folder, "wh\n1\n2\n\"3\n", "").fails(2, "day.csv:4:1: this quote is never closed");
    read(&folder, "wh,note\n1,\"a\n9,\"b\"\n2,c\n3,d\n", "")
        .fails(2, "day.csv:2:3: this cell goes on");
}

#[test]
fn decimals_are_scaled_exactly() {
    let folder = Folder::with_program(COPY);
    let scaled = |table, factor| read(&folder, table, &format!(" --scale wh={factor}"));
    for (table, factor, values) in [
        ("wh\n1.0005\n-1.0005\n1.00049999999999999999\n", "1000", "[1001, -1001, 1000]"),
        ("wh\n7\n.5\n5e-04\n", "1_000", "[7000, 500, 1]"),
        ("wh\n1499\n1500\n1e-900\n", "0.001", "[1, 2, 0]"),
        ("wh\n922337203685477580.7\n-922337203685477580.8\n0\n", "10", "807, -9223372036854775808"),
        ("at,wh\na,1.200\nb,2.300\nc,3.400\n", "1000", "[1200, 2300, 3400]"),
        ("at;wh\na;1,200\nb;2,300\nc;3\n", "1000", "[1200, 2300, 3000]"),
        ("at;wh\na;1.200\nb;0.300\nc;3\n", "1000", "[1200, 300, 3000]"),
    ] {
        scaled(table, factor).prints(values);
    }
    for (table, factor, cause) in [
        (
            "at;wh\na;1.200\nb;2\nc;3\n",
            "10",
            "day.csv:2:1: `1.200` for `wh` may have a fraction or",
        ),
        ("at,wh\na,\"1,200\"\nb,2\nc,3\n", "10", "`1,200` for `wh` may have a fraction or"),
        ("wh\n1.200\n2\n3\n", "10", "`1.200` for `wh` may have a fraction or"),
        ("at;wh\na;0,5\nb;0.5\nc;3\n", "10", "day.csv:3:1: `0.5` for `wh` is not a decimal"),
        ("wh\n1.2E+11\n2\n3\n", "10", "`1.2E+11` for `wh` is not a decimal"),
        ("wh\n922337203685477580.8\n2\n3\n", "10", "is too large"),
        ("at,wh\na,1\nb,\nc,3\n", "10", "day.csv:3:1: a value for `wh` is empty"),
        ("wh\n1\n2\n3\n", "0", "the factor must be a positive number"),
        ("wh\n1\n2\n3\n", "2 --scale wh=2", "`--scale` names `wh` twice"),
    ] {
        scaled(table, factor).fails(2, cause);
    }
    folder
        .run("stanchc run p.stn --input wh=1,2,3 --scale wh=2")
        .fails(2, "which no `--csv` reads");
}

#[test]
fn rows_are_picked_from_among_the_values() {
    let folder = Folder::with_program(COPY);
    let table = "Meter 12\nat,wh\nt1,n/a\nt2,2\n\nt3,3\nt4,4\nt5,5\nIn all,14\n";
    let picked = |rows| read(&folder, table, &format!(" --rows wh={rows}"));
    picked("2-4").prints("[2, 3, 4]");
    picked("3-5").prints("[3, 4, 5]");
    picked("1-3").fails(2, "day.csv:3:1: `n/a`");
    picked("4-6").fails(2, "day.csv:9:1: this row is unlike");
    read(&folder, table.replace("In all", "t6"), " --rows wh=7-9")
        .fails(2, "`--rows` asks for row 9, and there are 6 rows of values");
    picked("2-5").fails(2, "`wh` takes 3 values, and is given 4");
    picked("0-2").fails(2, "counted from 1");
    picked("4-2").fails(2, "counted from 1");
}

#[test]
fn a_row_that_is_passed_over_must_be_a_row_of_values() {
    let folder = Folder::with_program(COPY);
    let later = |table: &str| read(&folder, table, " --rows wh=3-5");
    later("at,wh\n1,-\n2,bad\n3,3\n4,4\n5,5\n").prints("[3, 4, 5]");
    later("at,wh\nh,Wh\n1,1\n2,2\n3,3\n4,4\n5,5\n").fails(2, "day.csv:2:1: `Wh` may be a heading");
    later("at,wh\n1,1\nMonday,1\n2,2\n3,3\n4,4\n5,5\n").fails(2, "day.csv:3:1: this row is unlike");
    later("wh\n\n1\nn/a\n3\n4\n5\n\n6\n").prints("[3, 4, 5]");
    later("wh\r\n1\r\n\r\n3\r\n4\r\n5\r\n6\r\n").fails(2, "day.csv:4:1: the empty line above");
}
