//! wasmi, and one call of any export through an import without a label.

use stanch_tests::Values;
use stanch_tests::harness::{Installed, Twins, policy, with_library};
use stanchc::{Errors, Options};
use wasmi::{Config, Engine, F32, F64, Instance, Linker, Module, Store, TrapCode, Val, ValType};

pub struct Peer {
    module: Module,
}

#[derive(Clone)]
pub struct Export {
    pub name: String,
    pub params: Vec<ValType>,
    pub results: Vec<ValType>,
}

impl Export {
    /// Whether source can declare it.
    pub fn is_declarable(&self) -> bool {
        let is_number = |ty: &ValType| ty.is_num();
        self.params.iter().chain(&self.results).all(is_number)
            && self.results.len() <= 1
            && self.params.len() <= stanchc::ir::limits::PARAMS
    }

    pub fn result(&self) -> Option<ValType> {
        self.results.first().copied()
    }

    pub fn declaration(&self, name: &str) -> String {
        let param = |(n, &ty)| format!("a{n}{}", if ty == ValType::F32 { ": f32" } else { "" });
        let params: Vec<String> = self.params.iter().enumerate().map(param).collect();
        let result = if self.result() == Some(ValType::F32) { " -> f32" } else { "" };
        format!("proc {name}({}){result};", params.join(", "))
    }

    /// A statement that calls it with these bits, and stores those of any result.
    pub fn call(&self, name: &str, args: &[String], target: &str) -> String {
        let arg = |(arg, &ty): (&String, _)| {
            if ty == ValType::F32 { format!("machine.bits(u32({arg}))") } else { arg.clone() }
        };
        let args: Vec<String> = args.iter().zip(&self.params).map(arg).collect();
        let call = format!("lib.{name}({})", args.join(", "));
        match self.result() {
            None => format!("{call};"),
            Some(ValType::F32) => format!("{target} = machine.bits({call});"),
            Some(_) => format!("{target} = {call};"),
        }
    }
}

/// The calls that may be under way at once in wasmi.
pub const DEPTH: usize = 300;

#[derive(Debug, PartialEq)]
pub enum Stop {
    Trap,
    /// Out of fuel or stack.
    Exhausted,
}

impl Peer {
    pub fn new(bytes: &[u8]) -> Option<Peer> {
        let engine =
            Engine::new(Config::default().consume_fuel(true).set_max_recursion_depth(DEPTH));
        Some(Peer { module: Module::new(&engine, bytes).ok()? })
    }

    pub fn exports(&self) -> Vec<Export> {
        let function = |export: wasmi::ExportType<'_>| {
            let ty = export.ty().func()?;
            let (params, results) = (ty.params().to_vec(), ty.results().to_vec());
            Some(Export { name: export.name().to_owned(), params, results })
        };
        let mut exports: Vec<_> = self.module.exports().filter_map(function).collect();
        exports.sort_by(|a, b| a.name.cmp(&b.name));
        exports
    }

    pub fn has_imports(&self) -> bool {
        self.module.imports().next().is_some()
    }

    pub fn instance(&self, fuel: u64) -> Result<(Store<()>, Instance), Stop> {
        let mut store = Store::new(self.module.engine(), ());
        store.set_fuel(fuel).unwrap();
        let instance =
            Linker::new(self.module.engine()).instantiate_and_start(&mut store, &self.module);
        Ok((store, instance.map_err(stop)?))
    }
}

/// Floats go in and out as their bits.
pub fn call(
    (store, instance): &mut (Store<()>, Instance),
    name: &str,
    args: &[i64],
) -> Result<Option<i64>, Stop> {
    let function = instance.get_func(&*store, name).unwrap();
    let ty = function.ty(&*store);
    let value = |(ty, &arg): (&ValType, &i64)| match ty {
        ValType::I32 => Val::I32(arg as i32),
        ValType::F32 => Val::F32(F32::from_bits(arg as u32)),
        ValType::F64 => Val::F64(F64::from_bits(arg as u64)),
        _ => Val::I64(arg),
    };
    let args: Vec<Val> = ty.params().iter().zip(args).map(value).collect();
    let mut results = vec![Val::I32(0); ty.results().len()];
    function.call(store, &args, &mut results).map_err(stop)?;
    Ok(results.first().map(|result| match *result {
        Val::I32(value) => value.into(),
        Val::I64(value) => value,
        Val::F32(value) => value.to_bits().into(),
        Val::F64(value) => value.to_bits() as i64,
        _ => unreachable!("source can declare only numbers"),
    }))
}

fn stop(error: wasmi::Error) -> Stop {
    match error.as_trap_code() {
        Some(TrapCode::OutOfFuel | TrapCode::StackOverflow) => Stop::Exhausted,
        _ => Stop::Trap,
    }
}

/// A program that calls an export through an import without a label. Each argument is a constant, or else
/// an input: public and secret in turn. It is `None` if the analysis gives up on the call.
pub fn import(
    module: &[u8],
    export: &Export,
    args: &[Option<i64>],
) -> Result<Option<Twins>, Errors> {
    let label = |index: usize| ["public", "secret"][index % 2];
    let ports: String = (0..args.len()).map(|n| format!("input a{n}: {};", label(n))).collect();
    let given =
        |(n, arg): (usize, &Option<i64>)| arg.map_or(format!("a{n}"), |it| format!("{it:#x}"));
    let call = export.call("f0", &args.iter().enumerate().map(given).collect::<Vec<_>>(), "result");
    let text = format!(
        "import std.machine; import \"lib.wasm\" {{ {} }} {ports} output result: secret;
        proc main() {{ {call} }}",
        export.declaration("f0"),
    );
    let source = with_library(&text, exporting(module, &[&export.name]));
    let built = stanchc::driver::build(&source, &Options::default())?;
    if built.notes.iter().any(|(_, note)| note.contains("lifted plainly")) {
        return Ok(None);
    }
    let usual =
        Installed { bundle: built.bundle, policy: policy(&stanchc::policy::text(&source)?) };
    Ok(Some(Twins::beside(usual, &source, &Options::default())?))
}

/// The result, which is 0 if there is none, unless the run traps.
pub fn run(installed: &Twins, args: &[i64]) -> Option<i64> {
    let inputs: Values = (0..).zip(args).map(|(n, &arg)| (format!("a{n}"), vec![arg])).collect();
    installed.run(&inputs).ok().map(|outputs| outputs["result"][0])
}

/// The module with only these exports, under the names `f0`, `f1` and so on, which source can spell.
pub fn exporting(module: &[u8], names: &[&str]) -> Vec<u8> {
    let mut encoded = wasm_encoder::Module::new();
    for payload in wasmparser::Parser::new(0).parse_all(module).map(Result::unwrap) {
        if let wasmparser::Payload::ExportSection(exports) = payload {
            let exports: Vec<_> = exports.into_iter().map(Result::unwrap).collect();
            let mut section = wasm_encoder::ExportSection::new();
            for (index, name) in names.iter().enumerate() {
                let function = exports.iter().find(|it| it.name == *name).unwrap().index;
                section.export(&format!("f{index}"), wasm_encoder::ExportKind::Func, function);
            }
            encoded.section(&section);
        } else if let Some((id, range)) = payload.as_section() {
            let data = &module[range.start as usize..range.end as usize];
            encoded.section(&wasm_encoder::RawSection { id, data });
        }
    }
    encoded.finish()
}
