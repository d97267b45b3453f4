//! Where an access may fall, given the range of its address and of its length.
//!
//! ```text
//! 0         4032    4096     4352           65536       2^30   2^30 + 16
//! |         | frames |  data  |               |    ..    | array |
//! |<-- Zone::Low --->|<----- Zone::High ----->|          |<----->| Zone::Array
//!
//! a load of 1 byte at    may start at              and
//! 4100                   4100                      is exact
//! array + (0..=31)       2^30 ..= 2^30 + 15        needs a check
//! frame + any i32        4032 ..= 4095             needs a check, and is confined
//! ```
//!
//! An address with no bound could be anywhere, and then every load would read every store. So such an
//! access is *confined* to the objects that its pointer came from, and the lifted code traps if it leaves
//! them. A length with no bound is confined to the object in which it starts.

use std::ops;

use smallvec::SmallVec;
use stanch_certificate::isa::Op;

use super::call::Call;
use super::value::{Provenance, Value};
use crate::analysis::range::{Interval, Range, Width, low_bits};
use crate::front::wasm::decode::Layout;
use crate::front::wasm::facts::{Access, Hull, Zone};

/// An address or a length whose ends are this far apart has, in effect, no bound.
const UNBOUNDED: u64 = 1 << 16;
/// A function may align its frame to as much as this, after it has lowered the stack pointer.
const FRAME_ALIGNMENT: u64 = 64;
const LAST_ADDRESS: u64 = Width::Bits32.mask();

pub struct AddressSpace<'r> {
    layout: &'r Layout,
    /// In the order of their zones.
    regions: Vec<Region>,
    /// The lowest address of any frame so far.
    stack_floor: u64,
}

/// A zone, with its addresses.
struct Region {
    zone: Zone,
    window: Window,
    object: Object,
}

/// The addresses at which an access may start, and the one by which it must end.
#[derive(Clone)]
struct Window {
    starts: ops::Range<u64>,
    limit: u64,
}

/// What lies in a zone.
enum Object {
    /// It has this provenance.
    Array(Provenance),
    Stack,
    Data,
    /// The module has no stack that can be found, so its data may be anywhere.
    WholeMemory,
}

/// One execution of an access, which starts at `base + offset`.
pub struct Request {
    pub base: Value,
    pub offset: u32,
    /// The fewest bytes that it touches, which is at least 1, and the most.
    pub shortest: u64,
    pub longest: u64,
}

/// Where one execution of an access may fall.
pub struct Targets {
    /// With none, it touches nothing.
    pub parts: SmallVec<[Target; 2]>,
    /// With the offset added.
    pub address: Range,
    /// It touches all the bytes of its one part, and so a store replaces them.
    pub is_exact: bool,
    /// It may fall outside its parts.
    pub needs_check: bool,
    /// Its address or its length has no bound, so its parts were cut down to its objects.
    pub is_unbounded: bool,
}

#[derive(Clone, Copy)]
pub struct Target {
    pub zone: Zone,
    pub hull: Hull,
}

impl<'r> AddressSpace<'r> {
    pub fn new(call: &'r Call<'r>) -> Self {
        let layout = &call.module.layout;
        let size = call.module.size();
        let cut = if layout.stack.start == 0 { layout.stack.end } else { layout.stack.start };
        let mut regions = Vec::new();
        for (zone, starts) in [(Zone::Low, 0..cut), (Zone::High, cut..size)] {
            let object = if layout.stack.is_empty() {
                Object::WholeMemory
            } else if starts.contains(&layout.stack.start) {
                Object::Stack
            } else {
                Object::Data
            };
            // An access that starts in the low zone may go on into the high one.
            regions.push(Region { zone, window: Window { starts, limit: size }, object });
        }
        for (index, array) in call.arrays.iter().enumerate() {
            regions.push(Region {
                zone: Zone::Array(array.start as u32),
                window: Window { starts: array.clone(), limit: array.end },
                object: Object::Array(Provenance::array(index)),
            });
        }
        AddressSpace { layout, regions, stack_floor: layout.stack.end }
    }

    /// A constant that lies among the data may be an address there.
    pub fn provenance_of(&self, constant: u64) -> Provenance {
        if self.layout.data.contains(&constant) { Provenance::DATA } else { Provenance::NONE }
    }

    pub fn stack_floor(&self) -> u64 {
        self.stack_floor
    }

    /// Notes that a function starts with the stack pointer at this address.
    pub fn note_stack_pointer(&mut self, address: u64) {
        self.stack_floor = self.stack_floor.min(address);
    }

    /// Notes that a function may have made a frame from this address up.
    pub fn note_frame(&mut self, address: u64) {
        if self.layout.stack.contains(&address) {
            self.stack_floor = self.stack_floor.min(address - address % FRAME_ALIGNMENT);
        }
    }

    /// `so_far` is what earlier executions of the access have touched.
    pub fn locate(&self, request: &Request, so_far: &Access) -> Targets {
        let bases = request.bases();
        let is_unbounded = request.has_unbounded_address() || request.has_unbounded_length();
        let mut parts = SmallVec::new();
        // How many of its addresses are sure to have room for it.
        let mut safe_starts = 0;
        for region in &self.regions {
            let window = if is_unbounded {
                self.confine(region, request, so_far)
            } else {
                Some(region.window.clone())
            };
            if let Some(hull) = window.and_then(|window| request.hull_in(&window)) {
                if hull.last + request.longest <= hull.end {
                    safe_starts += hull.last - hull.first + 1;
                }
                parts.push(Target { zone: region.zone, hull });
            }
        }
        let wraps_round = bases.last_up_to(LAST_ADDRESS).is_none();
        Targets {
            parts,
            address: request.address(),
            is_exact: bases.span == 0 && request.shortest == request.longest,
            needs_check: wraps_round || safe_starts != bases.span + 1,
            is_unbounded,
        }
    }

    /// What is left of a region for an access that has no bound, if anything is. The lifted code traps
    /// outside it. If a later execution widens it, this one was followed into too little, and
    /// `Run::needs_rerun` has the whole call run again.
    fn confine(&self, region: &Region, request: &Request, so_far: &Access) -> Option<Window> {
        let provenance = request.base.provenance | self.provenance_of(request.offset.into());
        // An access has one check, so what that lets through for another execution it does for this one.
        let touched = so_far.part(region.zone).map(|part| part.hull.bytes());
        let allowed = match (self.object_in(region, provenance), touched) {
            (Some(a), Some(b)) => Some(a.start.min(b.start)..a.end.max(b.end)),
            (object, touched) => object.or(touched),
        };

        let mut window = region.window.clone();
        if request.has_unbounded_address() {
            let allowed = allowed?;
            window.starts.start = window.starts.start.max(allowed.start);
            window.limit = window.limit.min(allowed.end);
        } else if let Some(allowed) = allowed
            && allowed.contains(&(request.bases().start + u64::from(request.offset)))
        {
            window.limit = window.limit.min(allowed.end);
        }
        Some(window)
    }

    /// The bytes of a region's object, if a pointer with this provenance may lead there. One that came
    /// from no object is taken for an address of data.
    fn object_in(&self, region: &Region, provenance: Provenance) -> Option<ops::Range<u64>> {
        let starts = &region.window.starts;
        let may_be_data = provenance.intersects(Provenance::DATA) || !provenance.has_object();
        match region.object {
            Object::Array(own) if provenance.intersects(own) => Some(starts.clone()),
            Object::Stack if provenance.intersects(Provenance::STACK) => {
                Some(self.stack_floor.max(starts.start)..self.layout.stack.end)
            }
            Object::Data if may_be_data => Some(self.layout.data.clone()),
            Object::WholeMemory if may_be_data => Some(starts.clone()),
            _ => None,
        }
    }
}

impl Request {
    fn bases(&self) -> Interval {
        self.base.range.interval(Width::Bits32)
    }

    fn has_unbounded_address(&self) -> bool {
        self.bases().span >= UNBOUNDED
    }

    fn has_unbounded_length(&self) -> bool {
        self.longest - self.shortest >= UNBOUNDED
    }

    /// The range of `base + offset`, which does not wrap round.
    fn address(&self) -> Range {
        let offset = u64::from(self.offset);
        // A 32-bit range keeps its stride only in a 32-bit sum.
        let fits = self.bases().last_up_to(LAST_ADDRESS - offset).is_some();
        let add = if fits { Op::Add32 } else { Op::Add };
        Range::binary(add, self.base.range, Range::exact(offset)).expect("a sum can't trap")
    }

    /// The addresses that it may touch if it starts inside a window.
    fn hull_in(&self, window: &Window) -> Option<Hull> {
        let offset = u64::from(self.offset);
        let last_with_room = window.limit.checked_sub(self.shortest)?;
        let last_start = last_with_room.min(window.starts.end.checked_sub(1)?);
        let hull_of = |first_base: u64, last_base: u64| {
            let first = (first_base + offset).max(window.starts.start);
            let last = (last_base + offset).min(last_start);
            (first <= last).then(|| Hull {
                first,
                last,
                end: window.limit.min(last + self.longest),
            })
        };

        let Interval { start, span } = self.bases();
        if start + span <= LAST_ADDRESS {
            return hull_of(start, start + span);
        }
        let pieces = [hull_of(start, LAST_ADDRESS), hull_of(0, (start + span) & LAST_ADDRESS)];
        pieces.into_iter().flatten().reduce(Hull::join)
    }
}

impl Targets {
    /// For a copy or a fill of no bytes.
    pub fn nothing(address: Range) -> Targets {
        let parts = SmallVec::new();
        Targets { parts, address, is_exact: false, needs_check: false, is_unbounded: false }
    }

    /// Its one part, if it is exact.
    pub fn exact(&self) -> Option<Target> {
        match self.parts[..] {
            [part] if self.is_exact => Some(part),
            _ => None,
        }
    }

    /// The addresses in one of its parts at which it may start.
    pub fn starts(&self, hull: Hull) -> impl Iterator<Item = u64> {
        let known_low = low_bits(self.known_low_bits());
        let first = hull.first + (self.address.bits().ones().wrapping_sub(hull.first) & known_low);
        let aligned = (first..=hull.last).step_by(known_low as usize + 1);
        aligned.filter(|&start| self.address.contains(start))
    }

    /// A bound of how many [`Targets::starts`] there are.
    pub fn most_starts(&self, hull: Hull) -> u64 {
        1 + ((hull.last - hull.first) >> self.known_low_bits())
    }

    /// At most 31, which is enough since no part is 2^31 bytes long.
    fn known_low_bits(&self) -> u32 {
        self.address.bits().trailing_known().min(31)
    }
}

impl Target {
    pub fn is_array(self) -> bool {
        matches!(self.zone, Zone::Array(_))
    }
}
