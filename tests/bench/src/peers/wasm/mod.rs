//! Core as WebAssembly: locals for scalars, structured control, loops tested at the bottom, and the
//! same traps, with no check of an index that is surely in range.
//!
//! The module exports `memory` and `run`. Memory holds every input, then every output, then the arrays.

mod lowering;

use std::collections::{BTreeMap, BTreeSet};

use stanchc::ir::fixed::{Program, Shape, VarId};
use wasm_encoder::{
    CodeSection, ConstExpr, DataSection, ExportKind, ExportSection, FunctionSection, GlobalSection,
    GlobalType, MemorySection, MemoryType, Module, TypeSection, ValType,
};

use super::facts::{length, own_scalars};
use lowering::Lowering;

pub fn lower(program: &Program) -> Vec<u8> {
    let own = own_scalars(program);
    let layout = Layout::new(program, &own);
    let (mut types, mut functions) = (TypeSection::new(), FunctionSection::new());
    let (mut known_types, mut code) = (BTreeMap::new(), CodeSection::new());
    for (index, (procedure, own)) in program.procedures.iter().zip(&own).enumerate() {
        let (params, results) = (procedure.params.len(), usize::from(procedure.result.is_some()));
        functions.function(*known_types.entry((params, results)).or_insert_with(|| {
            types.ty().function(vec![ValType::I64; params], vec![ValType::I64; results]);
            types.len() - 1
        }));
        let is_main = index + 1 == program.procedures.len();
        code.function(
            &Lowering::new(program, &layout, procedure, own, is_main).function(procedure),
        );
    }

    let mut memories = MemorySection::new();
    memories.memory(MemoryType {
        minimum: u64::from(layout.end).div_ceil(1 << 16),
        maximum: None,
        memory64: false,
        shared: false,
        page_size_log2: None,
    });
    let mut globals = GlobalSection::new();
    for _ in 0..layout.global_count(program) {
        let cell = GlobalType { val_type: ValType::I64, mutable: true, shared: false };
        globals.global(cell, &ConstExpr::i64_const(0));
    }
    let mut exports = ExportSection::new();
    exports.export("memory", ExportKind::Memory, 0);
    exports.export("run", ExportKind::Func, functions.len() - 1);
    let mut data = DataSection::new();
    for (&array, &address) in &layout.arrays {
        if let Shape::Table(contents) = &program[array].shape {
            let bytes: Vec<u8> = contents.iter().flat_map(|value| value.to_le_bytes()).collect();
            data.active(0, &ConstExpr::i32_const(address as i32), bytes);
        }
    }
    let mut module = Module::new();
    module.section(&types).section(&functions).section(&memories).section(&globals);
    module.section(&exports).section(&code).section(&data);
    module.finish()
}

/// Addresses, in bytes.
struct Layout {
    inputs: Vec<(VarId, u32)>,
    outputs: Vec<(VarId, u32)>,
    arrays: BTreeMap<VarId, u32>,
    writable: std::ops::Range<u32>,
    end: u32,
    /// Scalars that procedures share. The gates' counters follow them.
    globals: BTreeMap<VarId, u32>,
}

impl Layout {
    fn new(program: &Program, own: &[BTreeSet<VarId>]) -> Layout {
        let end = std::cell::Cell::new(0);
        let place = |id| (id, end.replace(end.get() + 8 * length(program, id).unwrap_or(1)));
        let all = || (0..program.variables.len() as u32).map(VarId);
        let inputs = program.ports.iter().filter_map(|port| port.input).map(place).collect();
        let outputs = program.ports.iter().filter_map(|port| port.output).map(place).collect();
        let start = end.get();
        let mut arrays: BTreeMap<_, _> =
            all().filter(|&id| matches!(program[id].shape, Shape::Array(_))).map(place).collect();
        let writable = start..end.get();
        arrays.extend(all().filter(|&id| matches!(program[id].shape, Shape::Table(_))).map(place));
        let is_shared = |id: &VarId| {
            let is_mains = own.last().is_some_and(|main| main.contains(id));
            program[*id].shape == Shape::Scalar && !program[*id].is_local && !is_mains
        };
        let globals = all().filter(is_shared).zip(0..).collect();
        Layout { inputs, outputs, arrays, writable, end: end.get(), globals }
    }

    fn global_count(&self, program: &Program) -> u32 {
        (self.globals.len() + program.gates.len()) as u32
    }
}
