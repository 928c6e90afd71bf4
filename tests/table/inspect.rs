//! `csmc inspect`.

use std::process::Command;

use crate::support::tool;
use crate::{EVERY_KIND, ON_AN_INTERFACE, compiled};

#[test]
fn the_summary_gives_what_a_table_reads_and_needs() {
    let scratch = compiled(EVERY_KIND);
    let summary = scratch.csmc(&[&"inspect", &"table.bin", &"--json"]).json();
    assert_eq!(summary["table_bytes"], scratch.read("table.bin").len());
    assert_eq!(
        (&summary["rules"], &summary["default"], &summary["stack_entries"]),
        (&5.into(), &"drop".into(), &1024.into())
    );
    assert!(summary["scratch_bytes"].as_u64() > Some(4 * 1024));
    assert!(summary["fields"].as_array().unwrap().contains(&"http.user_agent".into()));
    for kind in ["switches", "concatenations", "finals", "leaves", "literals", "dense_automata", "position_sets"] {
        assert!(summary["states"][kind].as_u64() > Some(0), "{kind}");
    }
    assert!(scratch.csmc(&[&"inspect", &"table.bin"]).ok().contains("5; otherwise drop"));

    let plain = compiled("rule: dport == 80 -> accept").csmc(&[&"inspect", &"table.bin", &"--json"]).json();
    assert_eq!((&plain["stack_entries"], &plain["scratch_bytes"]), (&0.into(), &0.into()));
}

#[test]
fn the_grammar_reads_back_and_computes_what_the_rules_do() {
    let scratch = compiled(EVERY_KIND);
    let printed = scratch.csmc(&[&"inspect", &"table.bin", &"--grammar"]).ok();
    let name = |note: &str| printed.lines().find_map(|line| line.strip_prefix("# ")?.strip_suffix(note)).unwrap();
    let (nested, digits, shop) = (name(": on http.query"), name(": exact"), name(": \"shop\""));
    let by_hand = r#"
        Nested -> "(" {open} Rest $ ; Rest -> ")" {close} | "(" {open} Rest Rest | [^()] Rest ;
        Digits -> "/v" [0-9] More ; More -> [0-9] More | "/" Tail ; Tail -> [\x00-\xff] Tail | $ ;
        Shop -> "s" S | [^s] Shop ; S -> "h" H | "s" S | [^hs] Shop ;
        H -> "o" O | "s" S | [^os] Shop ; O -> "p" Tail | "s" S | [^ps] Shop ;"#;
    scratch.write("both.grammar", format!("{printed}{by_hand}"));
    let status = |left: &str, right: &str| scratch.csmc(&[&"grammar", &"equiv", &"both.grammar", &left, &right]).status;
    assert_eq!([status(nested, "Nested"), status(digits, "Digits"), status(shop, "Shop")], [Some(0); 3]);
    assert_eq!(status(digits, "Shop"), Some(1));
    assert!(name(": web").starts_with("Box") && printed.contains("{match_4}"));
}

#[test]
fn a_function_of_the_class_index_reads_back_as_a_grammar() {
    let scratch = compiled(&format!("{ON_AN_INTERFACE}\nrule: iif == \"lo\" and dport == 80 -> web"));
    assert_eq!(scratch.csmc(&[&"inspect", &"table.bin", &"--json"]).json()["states"]["class_functions"], 3);
    assert!(scratch.csmc(&[&"inspect", &"table.bin", &"--dot"]).ok().contains("class of iif"));

    let printed = scratch.csmc(&[&"inspect", &"table.bin", &"--grammar"]).ok();
    let name = printed.lines().find_map(|line| line.strip_prefix("# ")?.strip_suffix(": dport")).unwrap();
    scratch.write("table.grammar", &printed);
    let row = |port: &str| {
        let word = format!("\"{}{port}\"", r"\x00".repeat(7));
        scratch.csmc(&[&"grammar", &"eval", &"table.grammar", &name, &"--quoted", &word, &"--json"]).json()[0]["output"]
            .to_string()
    };
    assert!(row("P").contains("row_") && row("P") != row("Q") && row("Q") == row("O"));
}

#[test]
#[ignore = "needs Graphviz"]
fn graphviz_draws_the_machine_with_actions_as_text() {
    let scratch = compiled(&format!("{EVERY_KIND}rule odd: udp -> <b>\\N&lt;\"];x"));
    let drawing = scratch.write("table.dot", scratch.csmc(&[&"inspect", &"table.bin", &"--dot"]).ok());
    let svg = String::from_utf8(tool(Command::new("dot").arg("-Tsvg").arg(drawing))).unwrap();
    assert!(
        svg.contains("&lt;b&gt;\\N&amp;lt;&quot;];x") && svg.contains(">seek http.query<") && svg.contains(">close<")
    );
}
