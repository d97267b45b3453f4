//! From TOML to a [`PolicyFile`]. Whatever is not understood is an error, so that no slip weakens
//! a policy.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use stanch_certificate::{Element, KeyId, Kind, Label, limits};
use stanch_layers::Budget;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{PolicyFile, Row};
use crate::text::{UNKNOWN, from_hex, quoted};
use crate::{Failure, Order, OrderError, period};

const SETTINGS: [&str; 10] = [
    "levels",
    "entries",
    "timing",
    "ending",
    "fuel",
    "memory",
    "name",
    "min_release",
    "signatures",
    "revoked",
];
const SECTIONS: [Kind; 4] = [Kind::Input, Kind::Output, Kind::State, Kind::Gate];

type Value<'t> = Spanned<DeValue<'t>>;

impl PolicyFile {
    pub fn parse(text: &str) -> Result<PolicyFile, Failure> {
        let root = DeTable::parse(text).map_err(|error| not_toml(text, &error))?.into_inner();
        let mut parser = Parser { text, order: Order::default() };
        parser.only(&root, &[&SETTINGS[..], &SECTIONS.map(Kind::name), &["signers"]].concat())?;
        if let Some(levels) = root.get("levels") {
            parser.order = parser.order(levels)?;
        }
        let number = |key, range| root.get(key).map(|n| parser.number(n, key, range)).transpose();
        let signatures = number("signatures", 1..=limits::SIGNATURES.into())?;
        Ok(PolicyFile {
            timing: root.get("timing").map(|level| parser.level(level)).transpose()?,
            ending: root.get("ending").map(|level| parser.level(level)).transpose()?,
            fuel: number("fuel", 1..=u64::MAX)?.unwrap_or(PolicyFile::DEFAULT_FUEL),
            memory: number("memory", 1..=u64::MAX)?.unwrap_or(u64::MAX),
            name: root.get("name").map_or(Ok(String::new()), |name| parser.bundle_name(name))?,
            min_release: number("min_release", 0..=u64::MAX)?.unwrap_or(0),
            signatures: signatures.map(|count| count as u32),
            revoked: root.get("revoked").map_or(Ok(Vec::new()), |ids| parser.key_ids(ids))?,
            roles: root.get("signers").map_or(Ok(Vec::new()), |roles| parser.roles(roles))?,
            ports: parser.ports(&root)?,
            warnings: parser.ports_named_ending(&root),
            order: parser.order,
        })
    }
}

fn not_toml(text: &str, error: &toml::de::Error) -> Failure {
    let span = error.span().unwrap_or_default();
    let failure = Failure::mistake(format!("this is not TOML: {}", error.message()));
    let line = text.get(span.start..).and_then(|rest| rest.lines().next()).unwrap_or_default();
    let code = line.split('#').next().unwrap_or_default();
    match code.chars().find(|c| !c.is_ascii()) {
        Some('“' | '”' | '„' | '‘' | '’') => {
            failure.help("use straight quotes, not curly ones")
        }
        Some(c) => failure.help(format!("this line holds U+{:04X}, which is not ASCII", c as u32)),
        None => failure,
    }
    .at(text, span.start)
}

struct Parser<'t> {
    text: &'t str,
    order: Order,
}

impl Parser<'_> {
    fn fail<T>(&self, at: &Spanned<T>, message: impl std::fmt::Display) -> Failure {
        Failure::mistake(message).at(self.text, at.span().start)
    }

    fn expected(&self, value: &Value<'_>, wanted: &str) -> Failure {
        let written = self.text.get(value.span()).and_then(|text| text.lines().next());
        self.fail(value, format!("expected {wanted}, found {}", quoted(written.unwrap_or(""))))
    }

    fn only(&self, table: &DeTable<'_>, known: &[&str]) -> Result<(), Failure> {
        let unknown = table.keys().filter(|key| !known.contains(&key.get_ref().as_ref()));
        unknown.min_by_key(|key| key.span().start).map_or(Ok(()), |key| {
            let failure = self.fail(key, format!("unknown key {}", quoted(key.get_ref())));
            Err(failure.suggest(key.get_ref(), known.iter().copied()))
        })
    }

    fn string<'v>(&self, value: &'v Value<'_>, wanted: &str) -> Result<&'v str, Failure> {
        value.get_ref().as_str().ok_or_else(|| self.expected(value, wanted))
    }

    fn list<'v, 't>(&self, value: &'v Value<'t>, wanted: &str) -> Result<&'v [Value<'t>], Failure> {
        value.get_ref().as_array().map(|list| &list[..]).ok_or_else(|| self.expected(value, wanted))
    }

    fn number(
        &self,
        value: &Value<'_>,
        key: &str,
        range: RangeInclusive<u64>,
    ) -> Result<u64, Failure> {
        let integer = value.get_ref().as_integer();
        let number = integer.and_then(|n| u64::from_str_radix(n.as_str(), n.radix()).ok());
        number.filter(|number| range.contains(number)).ok_or_else(|| {
            let most =
                if *range.end() == u64::MAX { "2^64 - 1".into() } else { range.end().to_string() };
            self.expected(
                value,
                &format!("`{key}` to be an integer from {} to {most}", range.start()),
            )
        })
    }

    fn boolean(&self, value: &Value<'_>, key: &str) -> Result<bool, Failure> {
        let wanted = format!("`{key}` to be `true` or `false`, without quotes");
        value.get_ref().as_bool().ok_or_else(|| self.expected(value, &wanted))
    }

    fn identifier<T>(&self, name: &str, at: &Spanned<T>) -> Result<(), Failure> {
        let fits = name.len() <= limits::NAME as usize
            && name.starts_with(|first: char| !first.is_ascii_digit())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        fits.then_some(()).ok_or_else(|| {
            self.fail(at, format!("{} is not a name", quoted(name))).help(format!(
                "a name is 1 to {} ASCII letters, digits and `_`, and starts with no digit",
                limits::NAME
            ))
        })
    }

    fn order(&self, levels: &Value<'_>) -> Result<Order, Failure> {
        let written = self.list(levels, "a list of chains, such as `[\"public < secret\"]`")?;
        let mut chains = Vec::new();
        for chain in written {
            let text = self.string(chain, "a chain, such as `\"public < secret\"`")?;
            let names: Vec<&str> = text.split('<').map(str::trim).collect();
            names.iter().try_for_each(|name| self.identifier(name, chain))?;
            chains.push(names);
        }
        if chains.is_empty() {
            return Err(self.expected(levels, "at least one level"));
        }
        Order::new(&chains).map_err(|error| match error {
            OrderError::Cycle { chain, place } => {
                let (lower, upper) = (chains[chain][place - 1], chains[chain][place]);
                self.fail(&written[chain], format!("`{lower} < {upper}` makes a cycle of levels"))
            }
            OrderError::TooMany { chain, .. } => {
                self.fail(&written[chain], format!("there are more than {} levels", limits::LEVELS))
            }
        })
    }

    fn level(&self, value: &Value<'_>) -> Result<Label, Failure> {
        let name = self.string(value, "a level in quotes")?;
        self.order.label(name).ok_or_else(|| {
            let known = self.order.levels().iter().map(|(name, _)| name.as_str());
            self.fail(value, format!("unknown level {}", quoted(name))).suggest(name, known)
        })
    }

    fn bundle_name(&self, value: &Value<'_>) -> Result<String, Failure> {
        let name = self.string(value, "a name in quotes")?;
        if name.contains(UNKNOWN) {
            let failure = self.fail(value, "the name is in an unknown code page");
            Err(failure.help("save the policy as UTF-8"))
        } else if name.is_empty() || name.len() > limits::NAME as usize {
            Err(self.expected(value, &format!("a name of 1 to {} bytes", limits::NAME)))
        } else {
            Ok(name.to_owned())
        }
    }

    fn key_ids(&self, ids: &Value<'_>) -> Result<Vec<KeyId>, Failure> {
        let id = |id: &Value<'_>| {
            id.get_ref().as_str().and_then(from_hex).map(KeyId).ok_or_else(|| {
                self.expected(id, "a key id of 16 hexadecimal digits in quotes")
                    .help("`stanchc key-id NAME.pub` prints it")
            })
        };
        self.list(ids, "a list of key ids")?.iter().map(id).collect()
    }

    fn roles(&self, section: &Value<'_>) -> Result<Vec<(String, Vec<KeyId>)>, Failure> {
        let most = limits::SIGNATURES as usize;
        let table = section.get_ref().as_table().filter(|table| (1..=most).contains(&table.len()));
        let wanted = format!("a table `[signers]` of 1 to {most} roles");
        let mut roles = Vec::new();
        for (key, value) in table.ok_or_else(|| self.expected(section, &wanted))? {
            let name = key.get_ref().as_ref();
            self.identifier(name, key)?;
            // `revoked` has the very form of a role, and would turn its keys into signers.
            // Released policies may have a role `ending` or `entries`. The first setting is never a
            // list, and the names in the second are no key ids.
            let setting = name.to_ascii_lowercase();
            let is_role = setting == "ending" && value.get_ref().is_array()
                || setting == "entries" && self.key_ids(value).is_ok();
            if SETTINGS.contains(&setting.as_str()) && !is_role {
                let failure = self.fail(key, format!("`{name}` stands inside `[signers]`"));
                return Err(failure.help("move it above the first section"));
            }
            match self.key_ids(value)? {
                ids if ids.is_empty() => return Err(self.expected(value, "at least one key id")),
                ids => roles.push((name.to_owned(), ids)),
            }
        }
        roles.sort();
        Ok(roles)
    }

    fn ports(&self, root: &DeTable<'_>) -> Result<BTreeMap<String, Row>, Failure> {
        let mut ports = root.get("entries").map_or(Ok(BTreeMap::new()), |it| self.entries(it))?;
        for kind in SECTIONS {
            let Some(section) = root.get(kind.name()) else { continue };
            let table = section.get_ref().as_table();
            let wanted = format!("a table `[{}]`", kind.name());
            for (key, value) in table.ok_or_else(|| self.expected(section, &wanted))? {
                let name = key.get_ref().as_ref();
                self.identifier(name, key)?;
                // TOML puts a line at the end of the file into the last section. There `timing`
                // would become an unused input, and promise nothing.
                if self.is_stray(kind, name, value) {
                    let message = format!("`{name}` stands inside `[{}]`", kind.name());
                    return Err(self.fail(key, message).help(format!(
                        "move it above the first section, or write a port of that name as \
                         `{name} = {{ level = \"...\" }}`"
                    )));
                }
                let row = match kind {
                    Kind::Gate => self.gate(value)?,
                    _ => self.port(kind, value)?,
                };
                if let Some(first) = ports.insert(name.to_owned(), row) {
                    let first = match first.is_entry {
                        true => "entries".into(),
                        false => format!("[{}]", first.kind.name()),
                    };
                    let message = format!("`{name}` is in both `{first}` and `[{}]`", kind.name());
                    return Err(self.fail(key, message));
                }
                self.within_limit(&ports, key)?;
            }
        }
        Ok(ports)
    }

    fn entries(&self, names: &Value<'_>) -> Result<BTreeMap<String, Row>, Failure> {
        let mut entries = BTreeMap::new();
        for value in self.list(names, "a list of names, such as `[\"on_samples\"]`")? {
            let name = self.string(value, "an entry's name in quotes")?;
            self.identifier(name, value)?;
            let row = Row { is_entry: true, ..Row::plain(Kind::Input) };
            if entries.insert(name.to_owned(), row).is_some() {
                return Err(self.fail(value, format!("entry `{name}` is listed twice")));
            }
            self.within_limit(&entries, value)?;
        }
        Ok(entries)
    }

    fn within_limit<T>(
        &self,
        ports: &BTreeMap<String, Row>,
        last: &Spanned<T>,
    ) -> Result<(), Failure> {
        if ports.len() > limits::PORTS as usize {
            let message = format!("there are more than {} ports and gates", limits::PORTS);
            return Err(self.fail(last, message));
        }
        Ok(())
    }

    /// Whether a line of a section is more likely a setting, in any letter case, than a port.
    fn is_stray(&self, kind: Kind, name: &str, value: &Value<'_>) -> bool {
        let name = name.to_ascii_lowercase();
        SETTINGS.contains(&name.as_str())
            && !value.get_ref().is_table()
            && (name == "timing" || kind == Kind::Gate || self.level(value).is_err())
    }

    /// Released policies may have a port `ending`, so in a section that line only gets a warning.
    fn ports_named_ending(&self, root: &DeTable<'_>) -> Vec<Failure> {
        let mut warnings = Vec::new();
        for section in SECTIONS.map(Kind::name) {
            let entries = root.get(section).and_then(|it| it.get_ref().as_table());
            for (key, value) in entries.into_iter().flatten() {
                let name = key.get_ref();
                if let Some(level) = value.get_ref().as_str()
                    && name.eq_ignore_ascii_case("ending")
                {
                    let message = format!(
                        "`{name}` stands inside `[{section}]`, so it is a port and no setting"
                    );
                    warnings.push(self.fail(key, message).help(format!(
                        "for the setting, move `ending = \"{level}\"` above the first section; for a \
                         port, write `{name} = {{ level = \"{level}\" }}`"
                    )));
                }
            }
        }
        warnings
    }

    fn port(&self, kind: Kind, value: &Value<'_>) -> Result<Row, Failure> {
        let mut row = Row::plain(kind);
        let mut level = value;
        if let Some(table) = value.get_ref().as_table() {
            self.only(table, &["level", "len", "max_len", "type"])?;
            row.element = table.get("type").map_or(Ok(Element::I64), |it| self.element(it))?;
            level = self.field(value, "level")?;
            if let Some(max_len) = table.get("max_len") {
                if kind != Kind::State {
                    let failure = self.fail(max_len, "only a state can have `max_len`");
                    return Err(failure.help(format!("give an {} its `len`", kind.name())));
                } else if table.contains_key("len") {
                    return Err(
                        self.fail(max_len, "`max_len` stands in place of `len`, so give only one")
                    );
                }
                row.is_max_len = true;
            }
            let key = if row.is_max_len { "max_len" } else { "len" };
            if let Some(len) = table.get(key) {
                row.size = self.number(len, key, 1..=limits::ARRAY_CELLS.into())? as u32;
            }
        }
        let level = self.level(level)?;
        if kind.is_input() {
            row.source = level;
        }
        if kind.is_output() {
            row.sink = level;
        }
        Ok(row)
    }

    fn element(&self, value: &Value<'_>) -> Result<Element, Failure> {
        let name = self.string(value, "a type in quotes, such as `\"u8\"`")?;
        Element::named(name).ok_or_else(|| {
            let known = Element::ALL.map(Element::name).join("`, `");
            self.fail(value, format!("unknown type {}", quoted(name)))
                .help(format!("there are `{known}`"))
        })
    }

    fn budget(&self, gate: &DeTable<'_>) -> Result<Option<Budget>, Failure> {
        let uses = gate.get("budget").map(|uses| self.number(uses, "budget", 1..=u32::MAX.into()));
        let (uses, per) = (uses.transpose()?, gate.get("per"));
        if let (None, Some(per)) = (uses, per) {
            return Err(self.fail(per, "`per` needs a `budget`"));
        }
        let period = per.map(|per| self.period(per)).transpose()?;
        let is_aligned = match gate.get("aligned") {
            Some(aligned) if period.is_none() => {
                return Err(self.fail(aligned, "`aligned` needs a `per`").help(
                    "windows start at its multiples, as in `budget = 1, per = \"1d\", aligned = true`",
                ));
            }
            Some(aligned) => self.boolean(aligned, "aligned")?,
            None => false,
        };
        Ok(uses.map(|uses| Budget::new(uses as u32, period, is_aligned)))
    }

    fn period(&self, value: &Value<'_>) -> Result<u32, Failure> {
        value.get_ref().as_str().and_then(period::parse).ok_or_else(|| {
            self.expected(value, "a period such as `\"1d\"`").help(
                "write a whole number and then `s`, `m`, `h` or `d`, from 1 second to 49710 days",
            )
        })
    }

    fn gate(&self, value: &Value<'_>) -> Result<Row, Failure> {
        let wanted = "a gate, such as `{ from = \"secret\", to = \"public\", bits = 1 }`";
        let table = value.get_ref().as_table().ok_or_else(|| self.expected(value, wanted))?;
        self.only(table, &["from", "to", "bits", "times", "budget", "per", "aligned"])?;
        let times = |times| self.number(times, "times", 1..=limits::GATE_TIMES.into());
        let bits = |bits| self.number(bits, "bits", 1..=limits::GATE_BITS.into());
        Ok(Row {
            sink: self.level(self.field(value, "from")?)?,
            source: self.level(self.field(value, "to")?)?,
            size: bits(self.field(value, "bits")?)? as u32,
            times: table.get("times").map_or(Ok(1), times)? as u32,
            budget: self.budget(table)?,
            ..Row::plain(Kind::Gate)
        })
    }

    fn field<'v, 't>(&self, table: &'v Value<'t>, key: &str) -> Result<&'v Value<'t>, Failure> {
        table.get_ref().get(key).ok_or_else(|| self.fail(table, format!("`{key}` is missing")))
    }
}
