//! What the commands do with restraints, assumptions and bindings.

use serde_json::json;

use crate::support::Scratch;

const ROUTES: &str = "ASA Version 9.16(4)
access-list TO-OSPF standard permit 192.0.2.0 255.255.255.128
access-list TO-OSPF standard permit 192.0.2.128 255.255.255.128
access-list EMPTY remark nothing <yet>
route-map STATIC permit 10
 match ip address TO-OSPF
";

#[test]
fn a_file_that_is_all_left_alone_says_so_in_every_form() {
    let scratch = Scratch::new();
    scratch.write("asa", ROUTES);
    let checked = scratch.csmc(&[&"report", &"asa", &"--check"]);
    assert_eq!(checked.status, Some(3));
    assert!(checked.stdout.contains("2 rules read; none could be judged") && checked.stdout.contains("LEFT ALONE (1)"));
    let report = scratch.csmc(&[&"report", &"asa", &"--json", &"--html", &"page.html"]).json();
    assert_eq!((&report["entries"], &report["rules"]), (&json!(2), &json!(0)));
    let page = String::from_utf8(scratch.read("page.html")).unwrap();
    assert!(page.contains("match ip address TO-OSPF") && page.contains("<code>EMPTY</code> has no entries"));
    let compared = scratch.csmc(&[&"diff", &"asa", &"asa", &"--json"]).json();
    assert!(compared["assumptions"][0].as_str().unwrap().contains("match ip address TO-OSPF"));
}

#[test]
fn an_operator_can_vouch_for_a_list() {
    let scratch = Scratch::new();
    scratch.write("asa", ROUTES);
    let merged = scratch.csmc(&[&"merge", &"asa", &"-o", &"out", &"--as-filter", &"TO-OSPF", &"--json"]).json();
    assert_eq!((&merged["rules_after"], &merged["left_alone"]), (&json!(1), &json!([])));
    assert!(merged["assumptions"][0].as_str().unwrap().contains("--as-filter"));
    assert!(scratch.csmc(&[&"report", &"asa", &"--as-filter", &"TO-OPSF"]).error().contains("did you mean `TO-OSPF`"));
}

#[test]
fn a_conversion_allows_no_edit_that_its_source_forbids() {
    let limited = "-P INPUT DROP\n-A INPUT -s 10.0.0.1 -j ACCEPT\nMIDDLE\n-A INPUT -s 10.0.0.0/8 -j ACCEPT\n";
    let logged = "access-list 1 permit host 10.0.0.1 log\naccess-list 1 permit 10.0.0.0 0.0.0.255\n";
    let middles = ["-A INPUT -mlimit --limit 1/s -j ACCEPT", "-A INPUT -j LOG", "-A INPUT -j f2b-sshd"];
    let sources =
        middles.map(|middle| limited.replace("MIDDLE", middle)).into_iter().chain([ROUTES, logged].map(Into::into));
    for source in sources {
        let scratch = Scratch::new();
        scratch.write("source", &source);
        scratch.csmc(&[&"convert", &"source", &"-o", &"converted"]).ok();
        scratch.csmc(&[&"merge", &"converted", &"-o", &"merged"]).ok();
        assert!(scratch.read("merged") == scratch.read("converted"), "{source}");
    }
}

#[test]
fn an_edit_for_one_binding_holds_wherever_else_its_lists_apply() {
    let scratch = Scratch::new();
    let text = "ASA Version 9.16(4)
access-list OUT extended deny ip host 203.0.113.9 any4
access-list G extended deny ip host 203.0.113.9 any4
access-list G extended permit ip any4 any4
access-group OUT in interface outside
access-group G global
";
    scratch.write("asa", text);
    scratch.csmc(&[&"merge", &"asa", &"--select", &"outside in", &"-o", &"out"]).ok();
    assert_eq!(scratch.read("out"), text.as_bytes());
}
