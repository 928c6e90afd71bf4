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

const HEADER: (u32, &str) = (1, "Source|Port|Action");

/// What `merge` says of these rows below the header.
fn merging(rows: &[&str], merged: &str) -> String {
    let rows = Vec::from_iter([HEADER].into_iter().chain((2..).zip(rows.iter().copied())));
    merging_sheet(worksheet(&rows, merged))
}

fn merging_sheet(sheet: String) -> String {
    let scratch = Scratch::new();
    scratch.write("a.xlsx", workbook(&[("Rules", sheet)]));
    let run = scratch.csmc(&[&"merge", &"a.xlsx", &"-o", &"b.xlsx"]);
    run.stdout + &run.stderr
}

#[test]
fn rows_that_share_a_merged_cell_are_left_alone() {
    let rows = ["10.0.0.0/24|22|allow", "|53|allow", "10.0.1.0/24|22|allow"];
    let said = merging(&rows, r#"<mergeCell ref="A2:A3"/>"#);
    assert!(said.contains("No row needs to change") && said.contains("shares a merged cell"), "{said}");
}

#[test]
fn a_formula_stops_a_merge_unless_it_only_numbers_the_rows() {
    let formula = r#" t="str"><f>A2</f><v>10.0.0.0/24</v>|53|allow"#;
    let said = merging(&["10.0.0.0/24|22|allow", "10.0.1.0/24|22|allow", formula], "");
    assert!(said.contains("No row needs to change") && said.contains("comes from a formula"), "{said}");
    let rows = [(1, "No|Port|Action"), (2, "><v>1</v>|20-25|allow"), (3, "><f>A2+1</f><v>2</v>|22|allow")];
    assert!(merging_sheet(worksheet(&rows, "")).contains("row 3: delete it"));
}

#[test]
fn a_row_in_doubt_covers_no_other() {
    let plain = worksheet(&[HEADER, (2, "any|22, 23|allow"), (3, "any|23|allow")], "");
    assert!(merging_sheet(plain.clone()).contains("row 3: delete it"));
    let rule = r#"<conditionalFormatting sqref="A2:C2"><cfRule dxfId="1"/></conditionalFormatting></worksheet>"#;
    for sheet in [
        plain.replace("<t>22, 23</t>", "<r><t>22, </t></r><r><rPr><strike/></rPr><t>23</t></r>"),
        plain.replace(r#"<row r="2""#, r#"<row r="2" hidden="1""#),
        plain.replace("</worksheet>", rule),
        worksheet(&[HEADER, (2, "any||allow"), (3, "any|23|allow")], r#"<mergeCell ref="A2:B2"/>"#),
    ] {
        let said = merging_sheet(sheet);
        assert!(said.contains("never written") && !said.contains("row 3: delete"), "{said}");
    }
    let said = merging(&["10.0.0.0/24|22|allow", "10.0.1.0/24", "10.0.1.0/24|80|allow"], r#"<mergeCell ref="C2:C3"/>"#);
    assert!(said.contains("may only add to the rule above") && !said.contains("delete"), "{said}");
}

#[test]
fn a_worksheet_that_is_not_there_is_named() {
    let error =
        with_rows(&[HEADER, (2, "any|22|allow")], "").csmc(&[&"convert", &"a.xlsx", &"--select", &"Rule"]).error();
    assert!(error.contains("there is no worksheet `Rule`; it has Cover, Rules"), "{error}");
}
