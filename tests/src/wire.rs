//! The fields of docs/format.md, read and written without the library, so that a test can put
//! anything in any of them.

#[rustfmt::skip]
const BUNDLE: [&str; 28] = [
    "version", "code", "procedures",
    "scalars", "pairs", "words", "constants", "arrays", "labels", "lengths", "layouts", "contents", "data",
    "signatures", "types", "regions", "marks", "frames", "stacks", "jumps", "inner",
    "name", "release", "names", "levels", "ports", "seals", "after",
];
/// In format 1 these take no bytes.
const ADDED: [&str; 2] = ["layouts", "data"];
/// In formats 1 and 2 these take none.
const ADDED_IN_3: [&str; 3] = ["pairs", "words", "inner"];
const NUMBERS: [&str; 8] =
    ["version", "scalars", "pairs", "words", "constants", "arrays", "inner", "release"];

pub fn number(value: u64) -> Vec<u8> {
    match value {
        0..=250 => vec![value as u8],
        251..=0xffff => wide_number(value, 2),
        0x1_0000..=0xffff_ffff => wide_number(value, 4),
        _ => wide_number(value, 8),
    }
}

/// A number in 2, 4 or 8 bytes, whether it needs them or not.
pub fn wide_number(value: u64, width: usize) -> Vec<u8> {
    [&[250 + width.ilog2() as u8], &value.to_le_bytes()[..width]].concat()
}

pub fn bytes(bytes: &[u8]) -> Vec<u8> {
    [&number(bytes.len() as u64), bytes].concat()
}

pub fn table(entries: &[u64]) -> Vec<u8> {
    let Some(largest) = entries.iter().max() else { return bytes(&[]) };
    wide_table(
        entries,
        [1, 2, 4].into_iter().find(|width| largest >> (8 * width) == 0).unwrap_or(8),
    )
}

/// A table of any width.
pub fn wide_table(entries: &[u64], width: usize) -> Vec<u8> {
    let entries = entries.iter().flat_map(|entry| entry.to_le_bytes().into_iter().take(width));
    bytes(&[width as u8].into_iter().chain(entries).collect::<Vec<_>>())
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// The number at the start of `bytes`, and how many it takes.
fn read_number(bytes: &[u8]) -> (u64, usize) {
    match bytes[0] {
        small @ 0..=250 => (small.into(), 1),
        tag => {
            let width = 1 << (tag - 250);
            (little_endian(&bytes[1..=width]), 1 + width)
        }
    }
}

/// A bundle cut into its encoded fields. `after` is what follows the last.
#[derive(Clone)]
pub struct Fields(Vec<Vec<u8>>);

impl Fields {
    pub fn of(bundle: &[u8]) -> Fields {
        let mut rest = &bundle[4..];
        let mut field = |name| {
            let len = match name {
                "after" => rest.len(),
                _ if bundle[4] < 3 && ADDED_IN_3.contains(&name) => 0,
                _ if bundle[4] == 1 && ADDED.contains(&name) => 0,
                _ if NUMBERS.contains(&name) => read_number(rest).1,
                _ => read_number(rest).1 + read_number(rest).0 as usize,
            };
            rest.split_off(..len).unwrap().to_vec()
        };
        Fields(BUNDLE.map(&mut field).to_vec())
    }

    fn index(name: &str) -> usize {
        BUNDLE.iter().position(|known| *known == name).unwrap()
    }

    /// The fields of format 1 that start with a length.
    pub fn sized() -> impl Iterator<Item = &'static str> {
        BUNDLE
            .into_iter()
            .filter(|name| !NUMBERS.contains(name) && !ADDED.contains(name) && *name != "after")
    }

    pub fn offset(&self, name: &str) -> u32 {
        4 + self.0[..Fields::index(name)].iter().map(Vec::len).sum::<usize>() as u32
    }

    /// A field's bytes, after their length.
    pub fn content(&self, name: &str) -> &[u8] {
        let field = &self.0[Fields::index(name)];
        &field[read_number(field).1..]
    }

    pub fn entries(&self, name: &str) -> Vec<u64> {
        let Some((&width, entries)) = self.content(name).split_first() else { return vec![] };
        entries.chunks(width.into()).map(little_endian).collect()
    }

    pub fn with(&self, name: &str, encoded: Vec<u8>) -> Fields {
        let mut fields = self.clone();
        fields.0[Fields::index(name)] = encoded;
        fields
    }

    pub fn with_entry(&self, name: &str, index: usize, value: u64) -> Fields {
        let mut entries = self.entries(name);
        entries[index] = value;
        self.with(name, table(&entries))
    }

    /// The same fields in format 2 or 3, from the other of them.
    pub fn in_format(&self, version: u8) -> Fields {
        let mut fields = self.with("version", vec![version]);
        for name in ADDED_IN_3 {
            let field = &mut fields.0[Fields::index(name)];
            if version < 3 {
                field.clear();
            } else if field.is_empty() {
                *field = number(0);
            }
        }
        fields
    }

    pub fn encode(&self) -> Vec<u8> {
        [b"STNB".as_slice()]
            .into_iter()
            .chain(self.0.iter().map(Vec::as_slice))
            .collect::<Vec<_>>()
            .concat()
    }

    /// Bundles that a consumer would mistake for this one if it cut a count, an index or a length down
    /// to 32 bits, each with a name.
    pub fn wrapping(&self) -> Vec<(String, Vec<u8>)> {
        const WRAP: u64 = 1 << 32;
        let mut cases = Vec::new();
        for name in Fields::sized() {
            let content = self.content(name);
            let field = [&number(WRAP + content.len() as u64), content].concat();
            cases.push((format!("length of {name}"), self.with(name, field).encode()));
        }
        for name in ["version", "scalars", "constants", "arrays"] {
            let value = read_number(&self.0[Fields::index(name)]).0;
            cases.push((name.to_owned(), self.with(name, number(WRAP + value)).encode()));
        }
        // Each table with its width and the columns that hold labels, in which any bit may be set.
        let tables: [(&str, usize, &[usize]); 8] = [
            ("procedures", 1, &[]),
            ("lengths", 1, &[]),
            ("signatures", 6, &[0]),
            ("regions", 3, &[1]),
            ("frames", 3, &[]),
            ("jumps", 1, &[]),
            ("levels", 2, &[1]),
            ("ports", 6, &[]),
        ];
        for (name, columns, labels) in tables {
            let entries = self.entries(name);
            for (index, entry) in entries.iter().enumerate() {
                let column = index % columns;
                let of_gate =
                    name == "ports" && matches!(column, 2 | 3) && entries[index - column + 1] == 3;
                if !labels.contains(&column) && !of_gate {
                    let bundle = self.with_entry(name, index, WRAP + entry).encode();
                    cases.push((format!("{name}[{index}]"), bundle));
                }
            }
        }
        cases
    }
}
