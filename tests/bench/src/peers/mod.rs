//! The peers, loaded with a program and its inputs and ready to run it many times.

mod facts;
mod lua;
mod wasm;

use anyhow::{Context, Result, anyhow};
use stanchc::ir::fixed::Program;

pub use facts::length;
pub use wasm::lower as to_wasm;

/// wasmi, with fuel, and with all code translated before the first run.
pub struct Wasmi {
    store: wasmi::Store<()>,
    memory: wasmi::Memory,
    run: wasmi::TypedFunc<(), ()>,
    outputs: std::ops::Range<usize>,
}

impl Wasmi {
    /// `inputs` holds the values of each input in turn.
    pub fn new(program: &Program, inputs: &[i64]) -> Result<Wasmi> {
        let mut config = wasmi::Config::default();
        config.consume_fuel(true).compilation_mode(wasmi::CompilationMode::Eager);
        let engine = wasmi::Engine::new(&config);
        let module = wasmi::Module::new(&engine, to_wasm(program))?;
        let mut store = wasmi::Store::new(&engine, ());
        store.set_fuel(u64::MAX)?;
        let instance = wasmi::Instance::new(&mut store, &module, &[])?;
        let memory = instance.get_memory(&store, "memory").context("no memory is exported")?;
        let bytes: Vec<u8> = inputs.iter().flat_map(|value| value.to_le_bytes()).collect();
        memory.data_mut(&mut store)[..bytes.len()].copy_from_slice(&bytes);
        let ports = program.ports.iter().filter_map(|port| port.output);
        let cells: u32 = ports.map(|output| length(program, output).unwrap_or(1)).sum();
        let run = instance.get_typed_func(&store, "run")?;
        Ok(Wasmi { store, memory, run, outputs: bytes.len()..bytes.len() + 8 * cells as usize })
    }

    pub fn run(&mut self) -> Result<()> {
        Ok(self.run.call(&mut self.store, ())?)
    }

    /// The values of each output in turn.
    pub fn outputs(&self) -> Vec<i64> {
        let bytes = &self.memory.data(&self.store)[self.outputs.clone()];
        bytes.as_chunks().0.iter().map(|&cell| i64::from_le_bytes(cell)).collect()
    }
}

/// Lua 5.4, which counts no fuel.
pub struct Lua {
    _state: mlua::Lua,
    run: mlua::Function,
    outputs: mlua::Table,
}

impl Lua {
    /// `inputs` holds the values of each input in turn.
    pub fn new(program: &Program, inputs: &[i64]) -> Result<Lua> {
        let state = mlua::Lua::new();
        let inputs = state.create_sequence_from(inputs.iter().copied()).map_err(in_lua)?;
        let outputs = state.create_table().map_err(in_lua)?;
        let run = state.load(lua::lower(program)).call((inputs, &outputs)).map_err(in_lua)?;
        Ok(Lua { _state: state, run, outputs })
    }

    pub fn run(&mut self) -> Result<()> {
        self.run.call(()).map_err(in_lua)
    }

    /// The values of each output in turn.
    pub fn outputs(&self) -> Result<Vec<i64>> {
        self.outputs.sequence_values().map(|value| value.map_err(in_lua)).collect()
    }
}

fn in_lua(error: mlua::Error) -> anyhow::Error {
    anyhow!("Lua: {error}")
}
