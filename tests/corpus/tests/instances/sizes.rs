//! What a module holds, and what its bundle takes.

use std::fmt;
use std::time::Duration;

use wasmparser::{ConstExpr, DataKind, ExternalKind, Operator, Parser, Payload};

/// The stack that wasm-ld gives C, which it puts after the data.
const C_STACK: usize = 64 << 10;
/// Where it starts the data of C.
const C_DATA: usize = 1024;

/// In bytes.
#[derive(Default)]
pub struct ModuleSizes {
    pub code: usize,
    /// The data that the file holds.
    pub data: usize,
    /// That data with the statics that start at zero.
    pub statics: usize,
    /// The frames of all its functions together, which is more than any chain of calls without
    /// recursion needs.
    pub frames: usize,
}

impl ModuleSizes {
    pub fn of(module: &[u8]) -> ModuleSizes {
        let mut sizes = ModuleSizes::default();
        let mut globals = Vec::new();
        let mut data_end = None;
        for payload in Parser::new(0).parse_all(module) {
            match payload.unwrap() {
                Payload::CodeSectionStart { size, .. } => sizes.code = size as usize,
                Payload::CodeSectionEntry(body) => {
                    let operators = body.get_operators_reader().unwrap().into_iter();
                    sizes.frames += frame(&operators.map(Result::unwrap).collect::<Vec<_>>());
                }
                Payload::GlobalSection(section) => {
                    globals.extend(section.into_iter().map(|it| constant(&it.unwrap().init_expr)));
                }
                Payload::ExportSection(section) => {
                    for export in section.into_iter().map(Result::unwrap) {
                        if export.name == "__data_end" && export.kind == ExternalKind::Global {
                            data_end = Some(globals[export.index as usize]);
                        }
                    }
                }
                Payload::DataSection(section) => {
                    for segment in section.into_iter().map(Result::unwrap) {
                        assert!(matches!(segment.kind, DataKind::Active { .. }));
                        sizes.data += segment.data.len();
                    }
                }
                _ => {}
            }
        }
        // The modules that export the end of their data have their stack before it.
        let stack_top = globals[0];
        sizes.statics =
            data_end.map_or_else(|| stack_top - C_STACK - C_DATA, |end| end - stack_top);
        sizes
    }
}

fn constant(expr: &ConstExpr<'_>) -> usize {
    match expr.get_operators_reader().read().unwrap() {
        Operator::I32Const { value } => value as usize,
        other => panic!("a global starts at {other:?}"),
    }
}

/// What a function takes off the stack pointer.
fn frame(operators: &[Operator<'_>]) -> usize {
    let size = |window: &[Operator<'_>]| match window {
        [Operator::GlobalGet { global_index: 0 }, Operator::I32Const { value }, _] => {
            Some(value.unsigned_abs() as usize)
        }
        _ => None,
    };
    operators.windows(3).find_map(size).unwrap_or(0)
}

pub struct Figures {
    pub module: ModuleSizes,
    /// From source to a bundle that the consumer has checked.
    pub time: Duration,
    /// The bytes that the library adds to the bundle.
    pub bundle: usize,
    /// The bytes of a run, and those of them that the program asks for.
    pub memory: usize,
    pub heap: usize,
    pub arrays: usize,
    pub fuel: u64,
    pub fuel_in_block: u64,
}

impl Figures {
    /// The bundle's bytes beside the module's data, for each byte of the module's code.
    pub fn growth(&self) -> f64 {
        (self.bundle as f64 - self.module.data as f64) / self.module.code as f64
    }

    pub fn cost_of_block(&self) -> f64 {
        self.fuel_in_block as f64 / self.fuel as f64
    }

    /// What the memory is meant to stay near.
    pub fn needed_memory(&self) -> usize {
        self.module.statics + self.heap + self.arrays + self.module.frames
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Figures { time, bundle, memory, heap, arrays, fuel, .. } = self;
        let ModuleSizes { code, data, statics, frames } = self.module;
        write!(
            f,
            "{time:.2?}, fuel {fuel} ({:.3}x in a block), bundle {bundle} B for code {code} + data {data} ({:.2}x), \
             memory {memory} B for statics {statics} + heap {heap} + arrays {arrays} + frames {frames} \
             ({:+} B)",
            self.cost_of_block(),
            self.growth(),
            *memory as i64 - self.needed_memory() as i64,
        )
    }
}
