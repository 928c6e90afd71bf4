//! Rules in `.xlsx` files.

use crate::record::{self, Record};
use crate::support::Scratch;
use crate::support::workbook::{workbook, worksheet};

fn with_rows(rows: &[(u32, &str)], merged: &str) -> Scratch {
    let scratch = Scratch::new();
    let cover = worksheet(&[(1, "Firewall review")], "");
    scratch.write("a.xlsx", workbook(&[("Cover", cover), ("Rules", worksheet(rows, merged))]));
    scratch
}

#[test]
fn lines_are_row_numbers_and_cells_are_as_they_were_typed() {
    let rows = [
        (2, "Edge firewall"),
        (5, "|Source|Port|Action"),
        (6, "|10.0.0.1\n10.0.0.2|><v>80</v>|one"),
        (7, r#"|| s="2"><v>22443</v>|two"#),
        (9, r#"|10.0.0.3| s="1"><v>23</v>|three"#),
    ];
    let scratch = with_rows(&rows, r#"<mergeCell ref="B6:B7"/>"#);
    let packets = [("10.0.0.2", 80), ("10.0.0.2", 443), ("10.0.0.9", 443), ("10.0.0.3", 23)];
    let records = packets.map(|(source, port)| Record::parse(&format!("tcp {source} 1.1.1.1 dport={port}")));
    let (decisions, _) = record::decide_both_ways(&scratch, &[&"a.xlsx"], &records);
    let found: Vec<_> = decisions.iter().map(|decision| (decision.line, decision.is_uncertain)).collect();
    assert_eq!(found, [(6, false), (7, false), (0, false), (9, true)]);
}

#[test]
fn dates_and_formulas_without_values_are_no_ports() {
    let rows = [(1, "Port|Action"), (2, r#" s="3"><v>45000</v>|one"#), (3, "><f>Ports!A1</f>|two")];
    let error = with_rows(&rows, "").csmc(&[&"convert", &"a.xlsx"]).error();
    assert!(error.contains("a.xlsx:2:") && error.contains("a.xlsx:3:"), "{error}");
}

#[test]
fn merge_names_the_rows_and_writes_nothing() {
    let rows = [(3, "Source|Action"), (4, "10.0.0.0/24|allow"), (6, "10.0.0.9|allow"), (7, "10.0.1.0/24|allow")];
    let scratch = with_rows(&rows, "");
    let error = scratch.csmc(&[&"merge", &"a.xlsx", &"-o", &"b.xlsx"]).error();
    for part in ["never written", "row 4: set A4 to `10.0.0.0/23`", "row 6: delete it", "row 7: delete it"] {
        assert!(error.contains(part), "{error}");
    }
    assert!(!scratch.path("b.xlsx").exists());
}

#[test]
fn one_of_several_worksheets_must_be_chosen() {
    let scratch = Scratch::new();
    let sheet = |row| worksheet(&[(1, "Source|Action"), (2, row)], "");
    scratch.write("a", workbook(&[("In", sheet("10.0.0.1|allow")), ("Out", sheet("10.0.0.2|deny"))]));
    assert!(scratch.csmc(&[&"convert", &"a"]).error().contains("2 worksheets hold rules: In, Out"));
    let chosen = scratch.csmc(&[&"convert", &"a", &"--select", &"out"]).ok();
    assert!(chosen.contains("10.0.0.2") && !chosen.contains("10.0.0.1"), "{chosen}");
}

#[test]
fn a_huge_merged_cell_is_an_error() {
    let long = format!("{}|one", "x".repeat(30_000));
    let scratch =
        with_rows(&[(1, "Source|Action"), (2, &long), (1_000_000, "|two")], r#"<mergeCell ref="A2:A999999"/>"#);
    assert!(scratch.csmc(&[&"convert", &"a.xlsx"]).error().contains("at most 128 MiB"));
}
