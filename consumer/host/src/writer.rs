//! Writes the fields that `stanch_certificate::wire::Reader` reads.

use bincode::config::standard;
use stanch_certificate::Label;
use stanch_layers::Budget;

pub struct Writer(pub Vec<u8>);

impl Writer {
    /// Writes the magic number and the version.
    pub fn open(magic: &[u8; 4], version: u8) -> Writer {
        let mut writer = Writer(magic.to_vec());
        writer.number(version.into());
        writer
    }

    /// A varint.
    pub fn number(&mut self, number: u64) {
        // A number always encodes.
        self.0.extend(bincode::serde::encode_to_vec(number, standard()).unwrap_or_default());
    }

    /// A length and that many bytes.
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.0.extend(bytes);
    }

    /// A table, given row after row.
    pub fn table(&mut self, entries: &[u64]) {
        let Some(largest) = entries.iter().max() else { return self.bytes(&[]) };
        let width = (largest.checked_ilog2().unwrap_or(0) as usize / 8 + 1).next_power_of_two();
        let mut bytes = vec![width as u8];
        bytes.extend(entries.iter().flat_map(|entry| entry.to_le_bytes().into_iter().take(width)));
        self.bytes(&bytes);
    }

    /// The names, the levels and the ports. A port is its name and the last five numbers of its row.
    pub fn interface(&mut self, levels: &[(&str, Label)], ports: &[(&str, [u64; 5])]) {
        let (mut names, mut level_rows, mut port_rows) = (Vec::new(), Vec::new(), Vec::new());
        for (name, label) in levels {
            names.extend(name.bytes());
            level_rows.extend([names.len() as u64, label.bits()]);
        }
        for (name, row) in ports {
            names.extend(name.bytes());
            port_rows.push(names.len() as u64);
            port_rows.extend(row);
        }
        self.bytes(&names);
        self.table(&level_rows);
        self.table(&port_rows);
    }

    /// A policy's `budgets`, given for each row of its interface.
    pub fn budgets(&mut self, budgets: &[Option<Budget>]) {
        if budgets.iter().all(Option::is_none) {
            return self.bytes(&[]);
        }
        let mut records = Vec::new();
        for budget in budgets {
            records.extend(budget.map_or(0, |it| it.uses).to_le_bytes());
            records.extend(budget.and_then(|it| it.period).unwrap_or(0).to_le_bytes());
        }
        self.bytes(&records);
    }

    /// A policy's `aligned`, from the same.
    pub fn aligned(&mut self, budgets: &[Option<Budget>]) {
        let flag = |budget: &Option<Budget>| u8::from(budget.is_some_and(|it| it.is_aligned));
        let mut flags = Vec::from_iter(budgets.iter().map(flag));
        while flags.last() == Some(&0) {
            flags.pop();
        }
        self.bytes(&flags);
    }
}
