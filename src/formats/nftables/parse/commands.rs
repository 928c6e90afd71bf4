//! The commands that stand outside any block.

use std::rc::Rc;

use super::{MAX_NESTING, Parsed, Parser, Scope};
use crate::formats::nftables::ruleset::{Chain, Set, Table, TableFamily, Variable};
use crate::formats::nftables::syntax::{Element, Value, Word};
use crate::rules::{Diagnostic, Place, near_miss};

/// What a table may hold besides chains, sets and maps. `ct` has a second word.
pub(super) const OBJECTS: [&str; 7] = ["counter", "quota", "limit", "flowtable", "ct", "secmark", "synproxy"];
const VERBS: [&str; 8] = ["add", "create", "insert", "flush", "delete", "destroy", "list", "reset"];

/// A table's family and name, and where they stand.
pub(super) struct TableName {
    pub key: String,
    family: TableFamily,
    name: Word,
}

impl Parser<'_, '_, '_> {
    pub(super) fn line(&mut self, scope: &Scope) -> Parsed<()> {
        match (self.peek(), scope) {
            ("include", _) => self.include(scope),
            ("define" | "redefine" | "undefine", _) => self.define(),
            (_, Scope::Top) => self.command(),
            (_, Scope::Table(table)) => self.table_line(table),
            (_, Scope::Chain(table, chain)) => self.chain_line(table, chain),
            (_, Scope::Set(table, set)) => self.set_line(table, set),
        }
    }

    fn define(&mut self) -> Parsed<()> {
        let (verb, name) = (self.next(), self.word("the name of a variable")?);
        let known = self.state.scopes.iter().rposition(|scope| scope.contains_key(&name.text));
        let innermost = self.state.scopes.len() - 1;
        if verb == "undefine" {
            let known = known.ok_or_else(|| name.fault(format!("`{}` is not defined", name.text)))?;
            self.state.scopes[known].remove(&name.text);
            return Ok(());
        }
        if verb == "define" && known == Some(innermost) {
            return Err(name.fault(format!("`{}` is defined already", name.text)).help("`redefine` changes a value"));
        }
        self.expect("=")?;
        let value = self.values()?;
        let variables = &mut self.state.ruleset.variables;
        let depth = 1 + self.state.named.iter().map(|&inner| variables[inner].depth).max().unwrap_or(0);
        if depth > MAX_NESTING {
            return Err(name.fault(format!("variables name one another at most {MAX_NESTING} deep")));
        }
        self.state.scopes[innermost].insert(name.text.clone(), (value, variables.len()));
        variables.push(Variable { name, depth, includes: std::mem::take(&mut self.state.named) });
        Ok(())
    }

    fn command(&mut self) -> Parsed<()> {
        let start = self.at;
        if let "replace" | "rename" = self.peek() {
            return Err(self.needs_live_ruleset());
        }
        let verb = self.eat_any(&VERBS);
        match verb.unwrap_or("add") {
            "list" | "reset" => self.skip_until(&[]),
            "flush" => self.flush()?,
            verb @ ("delete" | "destroy") => self.delete(verb == "destroy")?,
            _ => self.add(start, verb)?,
        }
        Ok(())
    }

    fn add(&mut self, start: usize, verb: Option<&str>) -> Parsed<()> {
        if self.eat("table") {
            let TableName { key, family, name } = self.table_name()?;
            let (chains, sets, objects) = Default::default();
            let table = Table { family, name, is_dormant: false, is_owned: false, chains, sets, objects };
            // Each declaration gives all the flags.
            self.state.ruleset.tables.add(&key, table).is_dormant = false;
            return if self.peek() == "{" { self.block(&Scope::Table(key)) } else { Ok(()) };
        }
        if let Some(kind) = self.eat_any(&["chain", "set", "map"]).or_else(|| self.object_kind()) {
            let table = self.known_table()?;
            return self.declare(kind, &table);
        }
        if self.eat("element") {
            let (table, set) = (self.known_table()?, self.word("the name of a set")?);
            self.set(&table, &set.text, &set.place)?;
            return self.add_elements(&table, &set.text);
        }
        let is_table = self.state.ruleset.tables.get(&format!("ip {}", self.peek())).is_some();
        if !self.eat("rule") && verb.is_none() && TableFamily::named(self.peek()).is_none() && !is_table {
            let fault = self.fault(format!("`{}` is not a command of nft", self.peek()));
            let script = (self.peek() == "nft").then(|| "this is a script: give what `nft list ruleset` prints".into());
            let known = VERBS.into_iter().chain(["table", "define", "include"]);
            return Err(Diagnostic { help: script.or_else(|| near_miss(self.peek(), known)), ..fault });
        }
        let (table, chain) = (self.known_table()?, self.word("the name of a chain")?);
        self.chain(&table, &chain.text, &chain.place)?;
        if let "handle" | "position" | "index" = self.peek() {
            return Err(self.needs_live_ruleset());
        }
        let rule = self.rule(&table, start)?;
        let rules = &mut self.chain(&table, &chain.text, &chain.place)?.rules;
        if verb == Some("insert") {
            rules.push_front(rule)
        } else {
            rules.push_back(rule)
        }
        Ok(())
    }

    fn flush(&mut self) -> Parsed<()> {
        let (start, kind) = (self.at - 1, self.next());
        if kind == "ruleset" {
            let family = TableFamily::named(self.peek()).inspect(|_| _ = self.next());
            let tables = self.state.ruleset.tables.iter().filter(|own| family.is_none_or(|only| own.family == only));
            for key in Vec::from_iter(tables.map(Table::key)) {
                self.delete_table(&key, start);
            }
            return Ok(());
        }
        if !matches!(kind, "table" | "chain" | "set" | "map" | "meter") {
            self.at = start + 1;
            return Err(self.expected("`ruleset`, `table`, `chain`, `set` or `map`"));
        }
        // What is flushed may be the host's own, which the file need not declare.
        let table = self.table_name()?;
        let name = if kind == "table" { None } else { Some(self.word("a name")?.text) };
        let Some(table) = self.state.ruleset.tables.get_mut(&table.key) else { return Ok(()) };
        let clear = |chain: &mut Chain| std::mem::take(&mut chain.rules).len();
        let lost = match name {
            None => table.chains.iter_mut().map(clear).sum(),
            Some(name) if kind == "chain" => table.chains.get_mut(&name).map_or(0, clear),
            Some(name) => table.sets.get_mut(&name).map_or(0, |set| std::mem::take(&mut set.elements).len()),
        };
        self.warn_of_loss(lost, start);
        Ok(())
    }

    fn delete(&mut self, may_be_missing: bool) -> Parsed<()> {
        let start = self.at - 1;
        let Some(kind) = self.eat_any(&["table", "chain", "set", "map"]).or_else(|| self.object_kind()) else {
            return Err(self.needs_live_ruleset());
        };
        let table = self.table_name()?.key;
        let name = if kind == "table" { None } else { Some(self.word("a name")?) };
        if self.peek() != "{" && !may_be_missing {
            self.end().map_err(|_| self.needs_live_ruleset())?;
        }
        self.skip_until(&[]);
        match (name, self.state.ruleset.tables.get_mut(&table)) {
            (None, _) => self.delete_table(&table, start),
            (Some(name), Some(table)) if kind == "chain" => {
                let lost = table.chains.remove(&name.text).map_or(0, |chain| chain.rules.len());
                self.warn_of_loss(lost, start);
            }
            (Some(name), Some(table)) if matches!(kind, "set" | "map") => drop(table.sets.remove(&name.text)),
            _ => {}
        }
        Ok(())
    }

    fn delete_table(&mut self, key: &str, start: usize) {
        let table = self.state.ruleset.tables.remove(key);
        self.warn_of_loss(table.iter().flat_map(|own| own.chains.iter()).map(|chain| chain.rules.len()).sum(), start);
    }

    fn warn_of_loss(&mut self, lost: usize, start: usize) {
        if lost > 0 {
            let warning = Diagnostic::at(&self.place_from(start), "this discards what earlier lines have added");
            self.state.log.add_warning(warning);
        }
    }

    fn needs_live_ruleset(&self) -> Diagnostic {
        self.fault("csmc does not follow changes to single rules, elements or names")
            .help("give the result, as `nft list ruleset` prints it")
    }

    fn table_name(&mut self) -> Parsed<TableName> {
        let family = TableFamily::named(self.peek()).inspect(|_| _ = self.next()).unwrap_or(TableFamily::Ip);
        let name = self.word("the name of a table")?;
        Ok(TableName { key: format!("{} {}", family.name(), name.text), family, name })
    }

    fn known_table(&mut self) -> Parsed<String> {
        let TableName { key, name, .. } = self.table_name()?;
        self.table(&key, &name.place)?;
        Ok(key)
    }

    pub(super) fn table(&mut self, key: &str, place: &Place) -> Parsed<&mut Table> {
        self.state.ruleset.tables.find("table", key, place)
    }

    pub(super) fn chain(&mut self, table: &str, name: &str, place: &Place) -> Parsed<&mut Chain> {
        self.table(table, place)?.chains.find("chain", name, place)
    }

    pub(super) fn set(&mut self, table: &str, name: &str, place: &Place) -> Parsed<&mut Set> {
        self.table(table, place)?.sets.find("set", name, place)
    }

    pub(super) fn add_elements(&mut self, table: &str, set: &str) -> Parsed<()> {
        let start = self.at;
        let (value, place) = (self.value()?, self.place_from(start));
        let Value::Set(more) = value else { return Err(Diagnostic::at(&place, "elements stand in braces")) };
        let elements = &mut self.set(table, set, &place)?.elements;
        // The elements of a variable are added as one, so that no command copies more than it says.
        let more = Rc::try_unwrap(more).unwrap_or_else(|shared| vec![Element::of(Value::Set(shared), place)]);
        Rc::make_mut(elements).extend(more);
        Ok(())
    }
}
