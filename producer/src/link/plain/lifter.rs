//! The making of one instance: its variables, and a procedure for each function that its calls reach.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use stanch_certificate::Element;

use super::slots::Arrays;
use crate::front::wasm::code::{FunctionIndex, GlobalId, Helper};
use crate::front::wasm::plain::{Callee, Needs, NodeId, Plan, Unplanned};
use crate::front::wasm::{Imported, Libraries, Module, PlainCall};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::limits;
use crate::ir::source::Span;
use crate::ir::tree::{
    Annotation, Block, Origin, Proc, ProcId, Program, Shape, Var, VarId, Writer,
};

/// The bytes in the widest load, which may start in the read-only data and end after them.
const WIDEST: u64 = 8;

pub struct Lifter<'l, 'r> {
    pub libraries: &'l Libraries<'r>,
    pub library: &'l Imported<'r>,
    pub program: &'l mut Program,
    pub plan: Plan,
    pub arrays: Arrays,
    pub has_allocator: bool,
    pub depth: u32,
    /// It makes code at the place of the import.
    pub at: Writer,
    /// The origin of its variables. In a program with entries, those of an instance are statics.
    pub origin: Origin,
    pub memory: VarId,
    /// The read-only data, if they stay in the bundle.
    pub flash: Option<VarId>,
    /// An array of one, which says whether the instance is fresh, ready or busy.
    pub status: VarId,
    /// Each global scalar that the code uses, with the value that it starts with.
    pub scalars: BTreeMap<Scalar, (VarId, u64)>,
    pub helpers: FxHashMap<Helper, ProcId>,
    pub errors: Vec<Diagnostic>,
    procs: BTreeMap<NodeId, ProcId>,
}

/// What an instance keeps beside its memory.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scalar {
    Global(GlobalId),
    /// What `memory.size` gives.
    Pages,
    /// The length of a passive data segment, until it is dropped.
    Segment(u32),
    /// The argument at this place, where a function has more parameters than a procedure can.
    Argument(usize),
}

impl<'l, 'r> Lifter<'l, 'r> {
    pub fn new(
        libraries: &'l Libraries<'r>,
        library: &'l Imported<'r>,
        calls: &[&PlainCall],
        keeps_vars: bool,
        program: &'l mut Program,
    ) -> Result<Self, Diagnostic> {
        let (declared, module, reach) = (library.declared, library.module(), &library.reach);
        let instance = declared.instance;
        let mut roots: Vec<FunctionIndex> = module.starters();
        roots.extend(calls.iter().map(|call| call.export));
        let nodes = reach.below(&roots);
        let traits = reach.traits(&nodes);
        let depth = instance.and_then(|it| it.depth).unwrap_or(limits::LIBRARY_DEPTH);
        let mut arrays = Arrays::passed(libraries, calls, program);

        let needs = Needs {
            traits: &traits,
            stack: reach.stack_size(&roots, depth),
            heap: instance.and_then(|it| it.heap),
            has_options: instance.is_some(),
            arrays: arrays.size,
            rodata_in_flash: instance.is_some_and(|it| it.rodata_in_flash.is_some()),
            end_of_statics: library.end_of_statics(),
        };
        let plan = Plan::new(module, &needs).map_err(|cause| unplanned(library, cause))?;
        arrays.place(&plan);

        let label = instance.map(|it| Annotation::Fixed(it.label));
        let span = instance.map_or(declared.span, |it| it.span);
        let is_static = instance.is_some() && program.is_resident();
        let origin = if is_static { Origin::Static } else { Origin::Global };
        let array = |name: String, shape, address: i64| Var {
            origin,
            shape,
            element: Some(Element::U8),
            address: address as u32,
            ..Var::scalar(&name, span, true)
        };
        let alias = &declared.alias;
        let status = program.add(Var { label, ..array(alias.clone(), Shape::Array(1), 0) });
        let bytes = Shape::Array(plan.size() as u32);
        let memory = program.add(array(format!("{alias}.memory"), bytes, plan.backed.start));
        let flash = (!plan.flash.is_empty()).then(|| {
            let bytes = table(module, plan.flash.start..plan.flash.end + WIDEST - 1);
            program.add(array(format!("{alias}.rodata"), bytes, plan.flash.start as i64))
        });

        let mut lifter = Lifter {
            libraries,
            library,
            program,
            plan,
            arrays,
            has_allocator: traits.has_allocator(),
            depth,
            at: Writer::at(declared.span),
            origin,
            memory,
            flash,
            status,
            scalars: BTreeMap::new(),
            helpers: FxHashMap::default(),
            errors: Vec::new(),
            procs: BTreeMap::new(),
        };
        if !keeps_vars {
            lifter.move_in(calls);
        }
        // A call may come before its callee's body, so each procedure first gets its id.
        for node in nodes {
            let proc = lifter.add_proc("", Vec::new(), false, Vec::new());
            lifter.procs.insert(node, proc);
        }
        Ok(lifter)
    }

    pub fn lift(&mut self, calls: &[&PlainCall]) {
        for (id, proc) in self.procs.clone() {
            let node = &self.library.reach.nodes[id];
            self.program.procs[proc] = match node.callee {
                Callee::Function(index) if self.module().imports.contains_key(&index) => {
                    self.import(index)
                }
                _ => self.function(node),
            };
        }
        let start = self.start();
        let reset = self.reset();
        for call in calls {
            self.define(call, start, reset);
        }
    }

    pub fn module(&self) -> &'l Module<'r> {
        self.library.module()
    }

    pub fn proc(&self, callee: Callee) -> ProcId {
        self.procs[&self.library.reach.id(callee)]
    }

    /// The place of an offset in the module.
    pub fn span(&self, at: u32) -> Span {
        Span::offset(self.library.file, at)
    }

    pub fn scalar(&mut self, scalar: Scalar) -> VarId {
        if let Some(&(var, _)) = self.scalars.get(&scalar) {
            return var;
        }
        let module = self.module();
        let (name, first) = match scalar {
            Scalar::Global(id) if module.plain_layout.stack_pointer == Some(id) => {
                ("stack_pointer", self.plan.stack_top())
            }
            // One that only carries results has no first value.
            Scalar::Global(id) => {
                ("global", module.globals.get(id).and_then(|it| it.value.clone().ok()).unwrap_or(0))
            }
            Scalar::Pages => ("pages", module.pages()),
            Scalar::Segment(index) => ("segment", module.passive_data[index as usize].len() as u64),
            Scalar::Argument(_) => ("argument", 0),
        };
        let name = format!("{}.{name}", self.library.declared.alias);
        let var =
            self.program.add(Var { origin: self.origin, ..Var::scalar(&name, self.at.span, true) });
        self.scalars.insert(scalar, (var, first));
        var
    }

    pub fn local(&mut self) -> VarId {
        self.program.add(Var::scalar("", self.at.span, false))
    }

    pub fn param(&mut self) -> VarId {
        self.program.add(Var { origin: Origin::Param, ..Var::scalar("", self.at.span, false) })
    }

    /// A procedure that the module does not have.
    pub fn add_proc(
        &mut self,
        name: &str,
        params: Vec<VarId>,
        has_result: bool,
        body: Block,
    ) -> ProcId {
        let name = format!("{}.{name}", self.library.declared.alias);
        let span = self.at.span;
        self.program.procs.push(Proc::new(name, span, params, has_result, body))
    }

    /// A table of bytes, whose first has this address.
    pub fn add_table(&mut self, bytes: Shape, address: u64) -> VarId {
        let name = format!("{}.data", self.library.declared.alias);
        self.program.add(Var {
            shape: bytes,
            element: Some(Element::U8),
            address: address as u32,
            ..Var::scalar(&name, self.at.span, true)
        })
    }
}

/// What the memory starts with at some addresses.
pub fn table(module: &Module<'_>, addresses: std::ops::Range<u64>) -> Shape {
    Shape::Table(addresses.map(|address| module.image.byte(address).into()).collect())
}

fn unplanned(library: &Imported<'_>, cause: Unplanned) -> Diagnostic {
    let declared = library.declared;
    let option = declared.instance.and_then(|it| it.rodata_in_flash).unwrap_or(declared.span);
    match cause {
        Unplanned::TooLarge(bytes) => {
            let message = format!("`{}` would take {bytes} bytes of memory", declared.alias);
            Diagnostic::mistake("limit", declared.span, message)
                .note("all of a program's arrays together may take 128 MiB")
                .help("lower `heap`, or link the module with a smaller memory")
        }
        Unplanned::NoRoomBeforeHeap(bytes) => {
            let message = format!(
                "the allocator of `{}` could reach its stack and its arrays",
                declared.alias
            );
            let flags = format!("`-z stack-size={bytes}` or more and `-Wl,--export=__data_end`");
            Diagnostic::mistake("bad-import", option, message)
                .note("with this option they can't lie below the data, and the allocator never asks for memory")
                .help(format!("link it without `--stack-first`, and with {flags}"))
                .help("if it has no allocator, write `heap 0`")
        }
        Unplanned::NoReadOnlyData => {
            let message = format!("`{}` has no data that it names as read-only", declared.alias);
            Diagnostic::mistake("bad-import", option, message)
                .help("do not strip the module's names, or else leave this option out")
        }
    }
}
