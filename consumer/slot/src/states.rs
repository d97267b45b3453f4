//! The states in a record. There is a row for each of the policy's, in the order of their names:
//!
//! ```text
//! | its tag, in 8 bytes | its size, in 4 | its packed bytes |
//! ```
//!
//! The [tag](state_tag) changes with the state's name, type or level, or with the order of levels. So
//! an update keeps just the rows whose tags the new policy still has.

use stanch_layers::{Bundle, Kind, Policy, Port, state_tag};

use crate::Done;
use crate::flash::Writer;

const ROW_HEADER_SIZE: u64 = 12;

pub struct Row<Bytes> {
    tag: [u8; 8],
    pub bytes: Bytes,
}

pub fn rows(mut states: &[u8]) -> impl Iterator<Item = Row<&[u8]>> {
    core::iter::from_fn(move || {
        let (tag, rest) = states.split_first_chunk()?;
        let (size, rest) = rest.split_first_chunk()?;
        let bytes;
        (bytes, states) = rest.split_at_checked(u32::from_le_bytes(*size) as usize)?;
        Some(Row { tag: *tag, bytes })
    })
}

pub fn rows_mut(mut states: &mut [u8]) -> impl Iterator<Item = Row<&mut [u8]>> {
    core::iter::from_fn(move || {
        let Row { tag, bytes } = rows(states).next()?;
        let row = states.split_off_mut(..ROW_HEADER_SIZE as usize + bytes.len())?;
        Some(Row { tag, bytes: row.get_mut(ROW_HEADER_SIZE as usize..)? })
    })
}

pub fn names<'p>(policy: &Policy<'p>) -> impl Iterator<Item = &'p str> {
    policy.interface().ports().filter(|port| port.kind == Kind::State).map(|port| port.name)
}

/// How the stored states become those of a new policy and bundle.
pub struct Migration<'m> {
    pub stored: &'m [u8],
    pub policy: &'m Policy<'m>,
    pub bundle: Option<&'m Bundle<'m>>,
}

struct NewRow<'m> {
    tag: [u8; 8],
    size: u32,
    /// What it was before, which may be longer or shorter.
    kept: Option<&'m [u8]>,
}

impl<'m> Migration<'m> {
    fn new_rows(&self) -> impl Iterator<Item = NewRow<'m>> {
        names(self.policy).map_while(|name| self.new_row(name))
    }

    /// A state takes the length that the bundle gives it. With no bundle it keeps its own, as far as the
    /// policy allows.
    fn new_row(&self, name: &str) -> Option<NewRow<'m>> {
        let tag = state_tag(self.policy, name)?;
        let kept = rows(self.stored).find(|row| row.tag == tag).map(|row| row.bytes);
        let size_of = |port: Port<'_>| port.size.max(1) * port.element.size();
        let size = match self.bundle {
            Some(bundle) => size_of(bundle.interface.port(bundle.interface.find(name)?)?),
            None => size_of(self.policy.port(name)?).min(kept.map_or(0, |it| it.len() as u32)),
        };
        Some(NewRow { tag, size, kept })
    }

    /// The bytes of the new rows.
    pub fn size(&self) -> u64 {
        self.new_rows().map(|row| ROW_HEADER_SIZE + u64::from(row.size)).sum()
    }

    /// How many stored states it erases.
    pub fn erased(&self) -> u32 {
        let kept = self.new_rows().filter(|row| row.kept.is_some()).count();
        rows(self.stored).count().saturating_sub(kept) as u32
    }

    pub fn write(&self, writer: &mut Writer<'_, '_>) -> Done {
        for NewRow { tag, size, kept } in self.new_rows() {
            writer.put(&tag)?;
            writer.put(&size.to_le_bytes())?;
            let kept = kept.unwrap_or_default();
            for index in 0..size as usize {
                writer.put(&[*kept.get(index).unwrap_or(&0)])?;
            }
        }
        Ok(())
    }
}
