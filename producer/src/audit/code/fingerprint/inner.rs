//! A hash of the exact instructions of each inner procedure. A block stops when its allowance is used
//! up, so even a `pop` or a `goto` can change what it leaves.
//!
//! Registers are numbered as the code first names them, and a call names those of its callee.
//!
//! ```text
//! instruction            text
//! compute b = a + 7      0 Compute { op: Add, to: 0, left: 1, right: 2 }
//! call g                 1 Call(0) <the hash of g> [1, 3]          g shares a and c with its callers
//! return                 2 Return
//!                        and then a line that describes each of b, a, 7 and c
//! ```

use cranelift_entity::{EntityRef, PrimaryMap, iter_entity_range};
use rustc_hash::{FxHashMap, FxHashSet};
use sha2::{Digest, Sha256};
use stanch_host::text::to_hex;

use crate::audit::code::ssa::{Graph, Slot};
use crate::ir::bytecode::{Bank, ProcedureId, RegisterId, Shape, callee_mut, for_each_register};

/// Each register's type, origin and length, or a table's contents.
type Layouts = PrimaryMap<RegisterId, String>;

/// One for each inner procedure that is called.
pub struct Listings(FxHashMap<ProcedureId, Listing>);

#[derive(Default)]
pub struct Listing {
    /// It covers the procedure's callees too.
    pub digest: String,
    numbers: FxHashMap<RegisterId, u16>,
    /// The registers that it takes from its caller or leaves to it, in the order of their numbers.
    interface: Vec<RegisterId>,
}

impl Listings {
    pub fn new(graph: &Graph, layouts: &Layouts) -> Listings {
        let mut listings = Listings(FxHashMap::default());
        for procedure in graph.module.procedure_ids() {
            if graph.module.is_inner(procedure) && !graph.bodies[procedure].is_empty() {
                let listing = Listing::new(graph, layouts, &listings, procedure);
                listings.0.insert(procedure, listing);
            }
        }
        listings
    }
}

impl std::ops::Index<ProcedureId> for Listings {
    type Output = Listing;

    fn index(&self, procedure: ProcedureId) -> &Listing {
        &self.0[&procedure]
    }
}

impl Listing {
    fn new(graph: &Graph, layouts: &Layouts, callees: &Listings, id: ProcedureId) -> Listing {
        let mut listing = Listing::default();
        let mut hash = Sha256::new();
        let can_run = graph.bodies[id].iter().map(|&block| graph[block].code.clone());
        for at in can_run.flat_map(iter_entity_range) {
            let mut instr = graph.module[id].code[at.index()];
            for_each_register(&mut instr, |register| *register = listing.name((*register).into()));
            let mut called = String::new();
            if let Some(callee) = callee_mut(&mut instr) {
                let callee = &callees[std::mem::take(callee).into()];
                let shared = Vec::from_iter(callee.interface.iter().map(|&it| listing.name(it)));
                called = format!("{} {shared:?}", callee.digest);
            }
            hash.update(format!("{} {instr:?} {called}\n", at.index()));
        }

        let taken: FxHashSet<Slot> = graph[id].entries.iter().map(|entry| entry.slot).collect();
        let mut named = Vec::from_iter(listing.numbers.keys().copied());
        named.sort_by_key(|&register| listing.number(register));
        for register in named {
            if let Shape::Constant(number) = graph.module[register].shape {
                hash.update(format!("Constant({number})\n"));
                continue;
            }
            let slot = Slot::Register(register);
            let (is_taken, is_left) = (taken.contains(&slot), graph[id].leaves(slot));
            hash.update(format!("{} {is_taken} {is_left}\n", layouts[register]));
            if graph.module[register].bank == Bank::Word {
                hash.update("Word\n");
            }
            if is_taken || is_left {
                listing.interface.push(register);
            }
        }
        listing.digest = to_hex(&hash.finalize());
        listing
    }

    /// Gives a register the next number, unless it has one.
    fn name(&mut self, register: RegisterId) -> u16 {
        let next = self.numbers.len();
        let number = || next.try_into().expect("a register's own number fits too");
        *self.numbers.entry(register).or_insert_with(number)
    }

    /// The number of a register that the procedure or a callee names.
    pub fn number(&self, register: RegisterId) -> u16 {
        self.numbers[&register]
    }
}
