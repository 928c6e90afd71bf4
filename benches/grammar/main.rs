//! Times the grammar engine, and prints the tables of docs/grammars.md: `cargo bench --bench grammar`.
//!
//! An argument of `vectors`, `workloads` or `baseline` runs that part alone.

#[allow(dead_code, unused_imports, reason = "the benchmark uses a part of the engine")]
#[path = "../../src/grammar/mod.rs"]
mod grammar;
#[allow(dead_code, unused_imports, reason = "the engine uses a part of it")]
#[path = "../../src/sort.rs"]
mod sort;
mod workload;

use std::collections::HashMap;
use std::process::Command;
use std::time::{Duration, Instant};

use grammar::{Budget, Comparer, Ending, Grammar, NonTerminal, Symbol};
use workload::{SHAPES, Workload};

/// Explicit, compressed and hybrid.
fn variants() -> [Budget; 3] {
    let hybrid = Budget::default();
    [Budget { explicit_steps: u64::MAX, ..hybrid }, Budget { explicit_steps: 0, ..hybrid }, hybrid]
}

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if let [mode, shape, scale] = &arguments[..]
        && mode == "memory"
    {
        return peak_memory(shape.parse().unwrap(), scale.parse().unwrap());
    }
    for (name, part) in [("vectors", vectors as fn()), ("workloads", workloads), ("baseline", baseline)] {
        if arguments.is_empty() || arguments.iter().any(|argument| argument == name) {
            part();
        }
    }
}

/// Counts this thread's CPU time where Linux tells it, so that other work matters less, and else the time of day.
struct Stopwatch(Instant, Option<Duration>);

impl Stopwatch {
    fn start() -> Self {
        Self(Instant::now(), Self::cpu_time())
    }

    fn elapsed(&self) -> Duration {
        Self::cpu_time().zip(self.1).map_or(self.0.elapsed(), |(now, start)| now - start)
    }

    fn cpu_time() -> Option<Duration> {
        // The scheduler brings the count up to date when it is entered.
        std::thread::yield_now();
        let counts = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
        counts.split(' ').next()?.parse().ok().filter(|&time| time > 0).map(Duration::from_nanos)
    }
}

/// The best of five rounds for each variant, taken in turn. One that takes over a second runs once.
fn alternate<T>(run: impl Fn(&Budget) -> T) -> [(Duration, T); 3] {
    let time = |budget: &Budget| {
        let start = Stopwatch::start();
        let result = run(budget);
        (start.elapsed(), result)
    };
    let mut best = variants().each_ref().map(time);
    for _ in 1..5 {
        for ((best, _), budget) in best.iter_mut().zip(variants()).filter(|((best, _), _)| best.as_secs() == 0) {
            *best = time(&budget).0.min(*best);
        }
    }
    best
}

fn milliseconds(time: Duration) -> String {
    format!("{:.1} ms", time.as_secs_f64() * 1e3)
}

fn vectors() {
    println!("| Vector | Explicit | Compressed | Hybrid |\n|---|--:|--:|--:|");
    for line in include_str!("../../tests/grammar/exponential.jsonl").lines() {
        let vector: serde_json::Value = serde_json::from_str(line).unwrap();
        let text = |key: &str| vector[key].as_str().unwrap();
        let (written, _) = grammar::read(text("grammar")).unwrap();
        let roots = ["left", "right"].map(|side| written.find(text(side)).unwrap());
        let form = written.simple_form(&roots, Ending::AsWritten, &Budget::default()).unwrap();
        let decide = |budget: &Budget| Comparer::new(&form.grammar, budget).equivalent([form.roots[0], form.roots[1]]);
        let cells = alternate(decide).map(|(time, answer)| {
            answer
                .inspect(|&answer| assert_eq!(vector["equivalent"], answer))
                .map_or("undecided".into(), |_| milliseconds(time))
        });
        println!("| {} | {} |", text("name"), cells.join(" | "));
    }
    println!();
}

fn workloads() {
    println!(
        "| Workload | Non-terminals | Productions | Planted | Reduced to | Explicit | Compressed | Hybrid | Memory |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|--:|");
    for (at, shape) in SHAPES.into_iter().enumerate() {
        for scale in [1, 10] {
            let workload = Workload::new(shape, scale);
            let (grammar, rules) = (&workload.grammar, &workload.rules);
            let results = alternate(|budget| grammar::reduce(grammar, workload.roots(), budget));
            for (_, reduction) in &results {
                let mut images = rules.iter().map(|rule| rule.map(|head| reduction.image(head)));
                assert!(reduction.undecided == 0 && images.all(|[a, b, near_miss]| a == b && a != near_miss));
            }
            let ranges = grammar.nonterminals().flat_map(|head| grammar.productions(head));
            let productions: usize = ranges.map(|production| (production.first..=production.last).len()).sum();
            let child = Command::new(std::env::current_exe().unwrap())
                .args(["memory", &at.to_string(), &scale.to_string()])
                .output();
            let memory = String::from_utf8(child.unwrap().stdout).unwrap();
            let sizes =
                [grammar.len(), productions, rules.len(), results[0].1.grammar.len()].map(|size| size.to_string());
            let times = results.map(|(time, _)| milliseconds(time));
            println!("| {} x{scale} | {} | {} | {memory} |", shape.name, sizes.join(" | "), times.join(" | "));
        }
    }
    println!();
}

/// Prints what building and reducing a workload adds to the peak size of this process, where Linux tells.
fn peak_memory(shape: usize, scale: usize) {
    let peak = || -> Option<f64> {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()
    };
    let (before, workload) = (peak(), Workload::new(SHAPES[shape], scale));
    grammar::reduce(&workload.grammar, workload.roots(), &Budget::default());
    if let Some((before, after)) = before.zip(peak()) {
        print!("{:.1} MB", (after - before) / 1024.0);
    }
}

fn baseline() {
    println!("| Workload | State minimisation leaves | Planted pairs it finds | The all-pairs loop |");
    println!("|---|--:|--:|---|");
    for shape in SHAPES {
        let Workload { grammar, rules, .. } = &Workload::new(shape, 1);
        let classes = minimise(grammar);
        let found = rules.iter().filter(|[a, b, _]| classes[a.index()] == classes[b.index()]).count();
        let states = classes.iter().max().unwrap() + 1;
        println!("| {} | {states} | {found} of {} | {} |", shape.name, rules.len(), all_pairs(grammar));
    }
}

/// Puts each non-terminal to the prover against every distinct one before it, and says how that went.
fn all_pairs(grammar: &Grammar) -> String {
    const SECONDS: u64 = 10;
    let (mut comparer, mut distinct) = (Comparer::new(grammar, &Budget::default()), Vec::<NonTerminal>::new());
    let start = Stopwatch::start();
    for new in grammar.nonterminals() {
        if new.index() % 64 == 0 && start.elapsed().as_secs() >= SECONDS {
            return format!("stopped after {SECONDS} s, at non-terminal {}", new.index());
        } else if !distinct.iter().any(|&old| comparer.equivalent([old, new]).unwrap()) {
            distinct.push(new);
        }
    }
    format!("{:.1} s", start.elapsed().as_secs_f64())
}

/// Moore's partition refinement, with bodies compared symbol by symbol: the class of each non-terminal.
fn minimise(grammar: &Grammar) -> Vec<usize> {
    let mut classes = vec![0; grammar.len()];
    loop {
        let class = |symbol: &Symbol| symbol.nonterminal().map(|child| classes[child.index()]).ok_or(*symbol);
        let mut numbers = HashMap::new();
        let mut refine = |head| {
            let row = [0, 1].map(|input| grammar.body(head, input).map(|body| Vec::from_iter(body.iter().map(class))));
            let next = numbers.len();
            *numbers.entry(row).or_insert(next)
        };
        let refined: Vec<_> = grammar.nonterminals().map(&mut refine).collect();
        if refined == classes {
            return classes;
        }
        classes = refined;
    }
}
