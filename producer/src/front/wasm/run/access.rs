//! Loads, stores, copies and fills on abstract addresses.

use std::ops::Range;

use stanch_certificate::Element;

use super::arithmetic::{add, extend};
use super::memory::{Cell, Writers, spread, value};
use super::value::{NARROW, Origins, Value, WIDE, low};
use super::{Run, State};
use crate::front::wasm::code::Place;
use crate::front::wasm::facts::{ARRAYS, Access, Hull, Part, Split, Writer, Zone};
use crate::ir::limits::LIBRARY_REACH;

/// An address or a length that may take this many values has, in effect, no bound.
const UNBOUNDED: u64 = 1 << 16;
/// The most places over which a load's value is worked out.
const TABLE: u64 = 256;
/// The longest copy whose bytes are followed one by one.
const SPLIT: u64 = 4096;

/// Where one execution of an access may fall.
struct Reach {
    /// With the offset added.
    address: Value,
    parts: Parts,
    /// It touches exactly the bytes of its one part.
    is_exact: bool,
}

type Parts = smallvec::SmallVec<[(Zone, Hull); 2]>;

impl Reach {
    /// The addresses in `hull` at which it may start.
    fn starts(&self, hull: Hull) -> impl Iterator<Item = u64> + Clone + use<> {
        let Value { known, bits, start: anchor, step, .. } = self.address;
        let fixed = low(known.trailing_ones().min(32));
        let first = hull.first + (bits.wrapping_sub(hull.first) & fixed);
        (first..=hull.last).step_by(fixed as usize + 1).filter(move |start| {
            start & known == bits && start.abs_diff(anchor).is_multiple_of(step.into())
        })
    }

    fn count(&self, hull: Hull) -> u64 {
        1 + ((hull.last - hull.first) >> self.address.known.trailing_ones().min(32))
    }
}

impl Run<'_, '_> {
    fn access(&mut self, place: &Place) -> &mut Access {
        &mut self.instances[self.instance].accesses[place.access]
    }

    /// For each zone, the addresses at which an access may start, and the one by which it must stop.
    fn zones(&self) -> impl Iterator<Item = (Zone, Range<u64>, u64)> {
        let (module, layout) = (&self.library.module, &self.library.module.layout);
        let size = module.size();
        let cut = if layout.stack.start == 0 { layout.stack.end } else { layout.stack.start };
        let arrays =
            self.arrays.iter().map(|it| (Zone::Array(it.start as u32), it.clone(), it.end));
        [(Zone::Low, 0..cut, size), (Zone::High, cut..size, size)].into_iter().chain(arrays)
    }

    /// The object in a zone, if a value with these origins may point into it.
    fn object(&self, zone: Zone, starts: &Range<u64>, origins: Origins) -> Option<Range<u64>> {
        let layout = &self.library.module.layout;
        let is_data = origins.meets(Origins::DATA) || !origins.meets(Origins::POINTERS);
        if let Zone::Array(_) = zone {
            let index = self.arrays.iter().position(|array| array == starts)?;
            origins.meets(Origins::array(index)).then(|| starts.clone())
        } else if layout.stack.is_empty() {
            is_data.then(|| starts.clone())
        } else if starts.contains(&layout.stack.start) {
            origins.meets(Origins::STACK).then(|| self.floor.max(starts.start)..layout.stack.end)
        } else {
            is_data.then(|| layout.data.clone())
        }
    }

    /// Finds and records where an access of `shortest` to `longest` bytes may fall.
    fn reach(&mut self, place: &Place, base: Value, (shortest, longest): (u64, u64)) -> Reach {
        let (offset, end) = (u64::from(place.offset), base.start + base.span);
        let origins = base.origins | self.origins_of(offset);
        let intervals = [(base.start, end.min(NARROW)), (u64::from(end <= NARROW), end & NARROW)];
        let intervals = &intervals[..1 + usize::from(end > NARROW)];
        let (is_loose, is_endless) = (base.span >= UNBOUNDED, longest - shortest >= UNBOUNDED);

        let (mut parts, mut covered) = (Parts::new(), 0);
        let known = &self.instances[self.instance].accesses[place.access].parts;
        for (zone, mut starts, mut limit) in self.zones() {
            if is_loose || is_endless {
                // What the access is already allowed in this zone, it may also do here.
                let allowed = known.iter().find(|part| part.zone == zone);
                let allowed = allowed.map(|part| part.hull.first..part.hull.end);
                let object = self.object(zone, &starts, origins).into_iter().chain(allowed);
                match object.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) {
                    Some(object) if is_loose || object.contains(&(base.start + offset)) => {
                        let first = if is_loose { object.start } else { starts.start };
                        (starts.start, limit) = (starts.start.max(first), limit.min(object.end));
                    }
                    _ if is_loose => continue,
                    _ => {}
                }
            }
            let stop = starts.end.min((limit + 1).saturating_sub(shortest));
            let hulls = intervals.iter().filter_map(|&(first, last)| {
                let (first, last) = (starts.start.max(first + offset), last + offset);
                let last = last.min(stop.checked_sub(1)?);
                (first <= last).then(|| Hull { first, last, end: limit.min(last + longest) })
            });
            if let Some(hull) = hulls.reduce(Hull::join) {
                covered += (hull.end - hull.last >= longest) as u64 * (hull.last - hull.first + 1);
                parts.push((zone, hull));
            }
        }

        let needs_check = covered != base.span + 1 || end > NARROW;
        let access = self.access(place);
        let has_grown =
            parts.iter().fold(false, |any, &(zone, hull)| access.cover(zone, hull) | any);
        let was_confined = access.is_confined;
        access.needs_check |= needs_check;
        access.is_confined |= needs_check && (is_loose || is_endless);
        let is_too_wide = |part: &Part| {
            !matches!(part.zone, Zone::Array(_)) && part.hull.end - part.hull.first > LIBRARY_REACH
        };
        if has_grown && access.parts.iter().any(is_too_wide) {
            self.is_too_wide = true;
            parts.clear();
        }
        self.is_stale |= was_confined && has_grown;
        self.decisive = self.decisive | if base.span > 0 { base.origins } else { Origins::NONE };
        let address = match base.constant() {
            Some(base) => Value::exact(base + offset),
            None if end + offset <= NARROW => add(NARROW, base, Value::exact(offset)),
            None => Value { step: 1, ..add(WIDE, base, Value::exact(offset)) },
        };
        Reach { address, parts, is_exact: base.span == 0 && shortest == longest }
    }

    /// The same for a load or a store, after which its address is known to be good.
    fn reach_number(&mut self, place: &Place, size: u64, state: &mut State) -> Option<Reach> {
        let base = self.evaluate(&place.address, state)?;
        let reach = self.reach(place, base, (size, size));
        let hull = reach.parts.iter().map(|&(_, hull)| hull).reduce(Hull::join)?;
        if base.span > hull.last - hull.first {
            let [first, last] = [hull.first, hull.last].map(|it| it - u64::from(place.offset));
            self.narrow(&place.address, Value::between(NARROW, first, last), state)?;
        }
        Some(reach)
    }

    /// The same for a block, which touches nothing if it is empty.
    fn reach_block(&mut self, place: &Place, length: Value, state: &mut State) -> Option<Reach> {
        let (base, (shortest, longest)) = (self.evaluate(&place.address, state)?, length.bounds());
        self.decisive =
            self.decisive | if length.span > 0 { length.origins } else { Origins::NONE };
        if shortest == 0 {
            let size = self.library.module.size();
            let is_far = self.arrays.is_empty() && base.bounds().1 > size;
            let access = self.access(place);
            (access.may_be_empty, access.may_start_past_memory) =
                (true, access.may_start_past_memory | is_far);
        }
        let mut reach = match longest {
            0 => Reach { address: base, parts: Parts::new(), is_exact: false },
            _ => self.reach(place, base, (shortest.max(1), longest)),
        };
        reach.is_exact &= shortest > 0;
        (shortest == 0 || !reach.parts.is_empty()).then_some(reach)
    }

    /// Records what one piece of a load finds in some bytes.
    fn found(&mut self, place: &Place, (zone, piece): (Zone, u16), start: u64, cells: &[Cell]) {
        let mut last = Writers::NONE;
        for (address, &Cell { writers, .. }) in (start..).zip(cells) {
            if writers.has_initial() {
                self.found_initial(place, zone, address..address + 1);
            }
            if writers != last && writers.has_stores() {
                self.reads.insert((self.instance, place.access, zone, piece, writers));
            }
            last = writers;
        }
    }

    fn found_initial(&mut self, place: &Place, zone: Zone, bytes: Range<u64>) {
        if let Some(part) = self.access(place).parts.iter_mut().find(|part| part.zone == zone) {
            part.add_initial(bytes);
        }
    }

    /// Reads all of a part, and gives where its bytes came from.
    fn survey(&mut self, place: &Place, (zone, hull): (Zone, Hull), state: &State) -> Origins {
        let (mut origins, mut next) = (Origins::NONE, hull.first);
        let is_array = matches!(zone, Zone::Array(_));
        for bytes in state.memory.written(hull.bytes()).into_iter().chain(Some(hull.end..hull.end))
        {
            if next < bytes.start && !is_array {
                self.found_initial(place, zone, next..bytes.start);
                origins = origins | self.origins_of(next);
            }
            let mut cells = vec![Cell::default(); (bytes.end - bytes.start) as usize];
            state.memory.read(bytes.start, &mut cells, &self.background);
            self.found(place, (zone, 0), bytes.start, &cells);
            origins = cells.iter().fold(origins, |all, cell| all | cell.origins);
            self.is_vague |= cells.iter().any(|cell| cell.writers.has_stores());
            self.background.work += 1 + cells.len() as u64 / 4;
            next = bytes.end;
        }
        origins
    }

    pub fn load(&mut self, place: &Place, element: Element, state: &mut State) -> Option<Value> {
        let size = element.size();
        let reach = self.reach_number(place, size.into(), state)?;
        let cells = &mut [Cell::default(); 8][..size as usize];
        let mut loaded: Option<Value> = None;
        let mut add = |value: Value| loaded = Some(loaded.map_or(value, |all| all.join(value)));
        for &(zone, hull) in &reach.parts {
            let is_untouched_array = matches!(zone, Zone::Array(_))
                && !reach.is_exact
                && state.memory.written(hull.bytes()).is_empty();
            if reach.count(hull) > TABLE || is_untouched_array {
                add(Value::any(low(8 * size)).from(self.survey(place, (zone, hull), state)));
                continue;
            }
            for start in reach.starts(hull) {
                state.memory.read(start, cells, &self.background);
                self.found(place, (zone, 0), start, cells);
                self.is_vague |= !reach.is_exact && cells[0].writers.has_stores();
                self.background.work += 2;
                add(value(cells));
            }
        }
        loaded
            .map(|it| if element.is_signed() && size < 8 { extend(WIDE, it, 8 * size) } else { it })
    }

    /// Makes the bytes at an exact address agree with a load's being one of `wanted`.
    pub fn narrow_load(
        &mut self,
        place: &Place,
        size: u32,
        wanted: Value,
        state: &mut State,
    ) -> Option<()> {
        let Some(base) = self.evaluate(&place.address, state)?.constant() else { return Some(()) };
        let (start, mut old, mut new) =
            (base + u64::from(place.offset), [Cell::default(); 4], [Cell::default(); 4]);
        let (old, new) = (&mut old[..size as usize], &mut new[..size as usize]);
        state.memory.read(start, old, &self.background);
        spread(value(old).meet(wanted.ring(), wanted)?, Writers::NONE, new);
        new.iter_mut().zip(&*old).for_each(|(new, old)| new.writers = old.writers);
        if start < ARRAYS && new != old {
            state.memory.write(start, new, &mut self.background);
        }
        Some(())
    }

    fn writers(&mut self, place: &Place, zone: Zone, piece: u16) -> Writers {
        match zone {
            // An array is read where it lies, so it does not matter who wrote it.
            Zone::Array(_) => Writers::NONE,
            _ => self.background.single(Writer {
                instance: self.instance,
                access: place.access,
                zone,
                piece,
            }),
        }
    }

    /// Writes `cells`, or leaves what is there.
    fn blend(&mut self, start: u64, cells: &[Cell], state: &mut State) {
        let old = &mut [Cell::default(); 8][..cells.len()];
        state.memory.read(start, old, &self.background);
        self.background.merge(old, cells, Value::join);
        state.memory.write(start, old, &mut self.background);
        self.background.work += 4;
    }

    /// Any byte of a part may become `byte`.
    fn smear(&mut self, place: &Place, (zone, hull): (Zone, Hull), byte: Value, state: &mut State) {
        let mut cell = [Cell::default()];
        spread(byte, self.writers(place, zone, 0), &mut cell);
        let is_array = matches!(zone, Zone::Array(_));
        self.is_vague |= !is_array;
        // Nothing is known of an array's untouched bytes, and only an address would be worth noting.
        let stretches =
            match is_array && !byte.origins.meets(Origins::POINTERS.without(Origins::DATA)) {
                true => state.memory.written(hull.bytes()),
                false => vec![Range { start: hull.first, end: hull.end }],
            };
        for bytes in stretches.into_iter().filter(|bytes| !bytes.is_empty()) {
            for start in bytes.clone().step_by(8) {
                if self.background.work <= self.budget {
                    self.blend(start, &[cell[0]; 8][..8.min(bytes.end - start) as usize], state);
                }
            }
        }
    }

    pub fn store(
        &mut self,
        place: &Place,
        element: Element,
        value: Value,
        state: &mut State,
    ) -> Option<()> {
        let reach = self.reach_number(place, element.size().into(), state)?;
        let cells = &mut [Cell::default(); 8][..element.size() as usize];
        for &(zone, hull) in &reach.parts {
            spread(value, self.writers(place, zone, 0), cells);
            if reach.is_exact {
                state.memory.write(hull.first, cells, &mut self.background);
                self.background.work += 2;
            } else if matches!(zone, Zone::Array(_)) || reach.count(hull) > UNBOUNDED / 16 {
                self.smear(place, (zone, hull), Value::any(0xff).from(value.origins), state);
            } else {
                self.is_vague = true;
                reach.starts(hull).for_each(|start| self.blend(start, cells, state));
            }
        }
        Some(())
    }

    pub fn fill(
        &mut self,
        to: &Place,
        byte: Value,
        length: Value,
        state: &mut State,
    ) -> Option<()> {
        let reach = self.reach_block(to, length, state)?;
        for &(zone, hull) in &reach.parts {
            if reach.is_exact && self.afford(length.start) {
                let mut cell = [Cell::default()];
                spread(byte, self.writers(to, zone, 0), &mut cell);
                let cells = vec![cell[0]; length.start as usize];
                state.memory.write(hull.first, &cells, &mut self.background);
            } else {
                self.smear(to, (zone, hull), byte, state);
            }
        }
        Some(())
    }

    fn afford(&mut self, bytes: u64) -> bool {
        self.background.work += bytes * if bytes > SPLIT { 32 } else { 1 };
        self.background.work <= self.budget
    }

    pub fn copy(
        &mut self,
        to: &Place,
        from: &Place,
        length: Value,
        state: &mut State,
    ) -> Option<()> {
        let source = self.reach_block(from, length, state)?;
        // Neither side can be longer than the other has room for.
        let room = source.parts.iter().map(|(_, hull)| hull.end - hull.first).max().unwrap_or(0);
        let target = self.reach_block(to, length.within(NARROW, (0, room))?, state)?;
        let bytes = length.start;
        let is_exact = source.is_exact && target.is_exact && self.afford(bytes);
        // Pieces are copied one after another, which would be wrong if the two sides overlapped.
        let is_apart = source.address.start.abs_diff(target.address.start) >= bytes;
        let split = match is_exact && is_apart && bytes <= SPLIT {
            true => Split::Bytes(bytes as u16),
            false => Split::Whole,
        };
        self.access(from).split.join(split);
        self.access(to).split.join(split);

        if let (true, &[(zone, hull)], &[(to_zone, to_hull)]) =
            (is_exact, &*source.parts, &*target.parts)
        {
            let mut cells = vec![Cell::default(); bytes as usize];
            state.memory.read(hull.first, &mut cells, &self.background);
            let size = if self.access(to).split == Split::Whole { cells.len() } else { 1 };
            for (piece, cells) in (0..).zip(cells.chunks_mut(size)) {
                self.found(from, (zone, piece), hull.first + u64::from(piece), cells);
                let writers = self.writers(to, to_zone, piece);
                cells.iter_mut().for_each(|cell| cell.writers = writers);
            }
            state.memory.write(to_hull.first, &cells, &mut self.background);
        } else {
            let origins = source.parts.iter().map(|&part| self.survey(from, part, state));
            let byte = Value::any(0xff).from(origins.fold(Origins::NONE, |all, more| all | more));
            target.parts.iter().for_each(|&part| self.smear(to, part, byte, state));
        }
        Some(())
    }
}
