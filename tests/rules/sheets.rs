//! What `merge` may do to sheets and address lists, and what it says of them.

use crate::support::Scratch;

/// The merged text, and the JSON that goes with it.
fn merge(text: &str) -> (String, serde_json::Value) {
    let scratch = Scratch::new();
    scratch.write("rules", text);
    let outcome = scratch.csmc(&[&"merge", &"rules", &"-o", &"merged", &"--json"]).json();
    (String::from_utf8(scratch.read("merged")).unwrap(), outcome)
}

#[test]
fn rows_that_may_differ_stay() {
    let sheets = [
        "source,protocol,port,action\nany,ESP,50,accept\nany,GRE,47,accept\nany,any,any,deny\n",
        "source,action,Change window\n10.0.0.0/8,allow,nights\n10.1.0.0/16,allow,days\n",
        "source,action,\n10.0.0.0/8,allow,fw-1\n10.1.0.0/16,allow,fw-2\n",
        "source,Source tags,action\n10.0.0.0/8,,allow\n10.1.0.0/16,bastion,allow\n",
        "source,Negate source,action\n10.0.0.0/8,disable,allow\n10.1.0.0/16,enable,allow\n",
        "priority,source,action\n1,10.0.0.0/8,allow\n1,10.1.0.0/16,deny\n",
        "source,protocol,from port,to port,action\nany,tcp,1,10,allow\nany,tcp,20,30,allow\n",
        "source,mask,action\n10.0.0.0,24,allow\n10.0.1.0,24,allow\n",
        "source,service,action\nany,\"TCP, 443\",allow\nany,tcp/22,deny\n",
        "source,service,action\nany,\"53,123/udp\",allow\nany,53/tcp,allow\nany,any,deny\n",
        "source,port,action\nany,3\u{a0}389,allow\nany,389,deny\n",
        "priority,source,action\n200.0,10.0.0.0/8,allow\n100.0,10.1.0.0/16,deny\n",
        "priority,source,action\n\"1,000\",10.0.0.0/8,allow\n900.0,10.1.0.0/16,deny\n",
        "priority,source,action\nLow,10.0.0.0/8,allow\nHigh,10.1.0.0/16,deny\n",
        "seq,source,action\nR20,10.0.0.0/8,allow\nR10,10.1.0.0/16,deny\n",
        "Rule #,source,action\n100,0.0.0.0/0,allow\n90,203.0.113.0/24,deny\n*,0.0.0.0/0,deny\n",
        "source,action,enabled\n10.0.0.0/8,deny,\n10.1.0.0/16,allow,x\n",
        "source,Port (TCP),Port (UDP),action\nany,53,,allow\nany,,53,deny\n",
        "!Source,port,action\n10.0.0.0/8,22,allow\n10.1.0.0/16,22,allow\n",
        "source,action\n10.0.0.0/8,allow\nany,deny\n\nsource,action\n11.0.0.0/8,allow\n",
        "firewall,source,action\nlondon,10.0.0.0/8,allow\n,any,deny\nparis,11.0.0.0/8,allow\n,any,deny\n",
        "direction,action,protocol,local port\nin,Allow,TCP,445\nin,Block,TCP,445\n",
        "source,port,action\n10.0.0.0/8,22,Log only\n10.1.0.0/16,22,allow\n",
    ];
    for sheet in sheets {
        assert_eq!(merge(sheet).0, sheet);
    }
}

#[test]
fn a_file_that_would_be_misread_is_refused() {
    let sheets = [
        ("source,protocol,port,action\nany,tcp,1-1024 (except ssh),deny\n", "except"),
        ("source,protocol,port,action\nany,tcp,All except (22),deny\n", "except"),
        ("10.0.0.9\n10.0.0.1 - 3\n", "changes the entry"),
        ("priority,type,source,action\n300,SSH,10.0.1.0/24,allow\n200,Custom,10.0.1.0/24,deny\n", "out of order"),
    ];
    for (sheet, said) in sheets {
        let scratch = Scratch::new();
        scratch.write("rules", sheet);
        assert!(scratch.csmc(&[&"report", &"rules"]).error().contains(said), "{sheet}");
    }
}

#[test]
fn split_columns_are_judged_and_the_others_joined() {
    let header = "source,protocol,from port,to port,action\n";
    let rows = "10.0.0.0/24,tcp,80,90,allow\n10.0.1.0/24,tcp,80,90,allow\n10.0.0.7,tcp,85,85,allow\n";
    assert_eq!(merge(&[header, rows].concat()).0, [header, "10.0.0.0/23,tcp,80,90,allow\n"].concat());
}

#[test]
fn what_is_passed_over_is_an_assumption() {
    let (_, sheet) = merge("source,zone,action,owner\n10.0.0.0/8,dmz,allow,a\n10.1.0.0/16,dmz,allow,b\n");
    let (_, list) = merge("10.0.0.0\t7\n10.0.0.1\t3\n");
    for (outcome, said) in [(&sheet, "`owner` is a remark"), (&sheet, "`zone` is `dmz`"), (&list, "`7`")] {
        assert_eq!(outcome["rules_after"], 1);
        assert!(outcome["assumptions"].to_string().contains(said), "{outcome}");
    }
}

#[test]
fn a_list_stays_whose_lines_say_more_than_addresses() {
    let lists = [
        "10.0.0.0/8\n10.1.0.0/16 allow\n",
        "10.0.0.0/8 port ssh\n10.1.0.0/16 port http\n",
        "10.0.0.0/8 via 192.0.2.1\n10.1.0.0/16 via 192.0.2.2\n",
        "10.0.0.0,8\n10.0.0.0,24\n",
        "10.0.0.0/8 1;\n10.1.0.0/16 0;\n",
        "10.0.0.0/8\n!10.1.0.0/16\n10.1.1.0/24\n",
        "10.0.0.0/8\n!10.1.0.0/16  # guests\n10.1.2.3\n",
        "10.0.0.0/8, !10.1.0.0/16\n10.1.2.3\n",
        "IP,Mask\n10.0.0.0,8\n10.0.0.1,24\n",
        "start ; end\n10.0.0.0 ; 10.0.0.9\n10.0.0.1 ; 10.0.0.20\n",
        "start,end\n10.0.0.0,10.0.0.255\n10.0.1.0,10.0.1.255\n",
    ];
    for list in lists {
        let (merged, outcome) = merge(list);
        assert_eq!(merged, list);
        assert_eq!(outcome["left_alone"].as_array().unwrap().len(), 1, "{list}");
    }
}

#[test]
fn a_range_in_words_is_merged_whole() {
    assert_eq!(merge("10.1.0.0 to 10.1.0.99\n10.1.0.100 – 10.1.0.255\n").0, "10.1.0.0/24\n");
}

#[test]
fn any_number_of_titles_may_stand_above_the_header() {
    for (header, row) in [("source,action", "10.0.0.1,allow"), ("source,port,action", "10.0.0.1,22,allow")] {
        let top = format!("{}{header}\n{row}\n", "Kept by the network team,,\n".repeat(500));
        assert_eq!(merge(&format!("{top}{row}\n")).0, top);
    }
}
