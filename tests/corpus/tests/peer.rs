//! wasmi, and one call of any export through an import.

use stanch_tests::Values;
use stanch_tests::harness::{Installed, with_library};
use stanchc::{Errors, Options};
use wasmi::{
    Config, Engine, Extern, ExternType, Func, Global, Instance, Linker, Module, Store, TrapCode,
    Val, ValType,
};

pub struct Peer {
    module: Module,
}

#[derive(Debug, PartialEq)]
pub enum Stop {
    Trap,
    /// Out of fuel or stack.
    Exhausted,
}

impl Peer {
    pub fn new(bytes: &[u8]) -> Option<Peer> {
        let engine = Engine::new(Config::default().consume_fuel(true));
        Some(Peer { module: Module::new(&engine, bytes).ok()? })
    }

    /// The parameters and results of each exported function.
    pub fn exports(&self) -> Vec<(String, Vec<ValType>, Vec<ValType>)> {
        let function = |export: wasmi::ExportType<'_>| {
            let ty = export.ty().func()?;
            Some((export.name().to_owned(), ty.params().to_vec(), ty.results().to_vec()))
        };
        let mut exports: Vec<_> = self.module.exports().filter_map(function).collect();
        exports.sort_by(|a, b| a.0.cmp(&b.0));
        exports
    }

    /// Whether it imports anything but functions and globals.
    pub fn needs_others(&self) -> bool {
        self.module.imports().any(|it| it.ty().func().is_none() && it.ty().global().is_none())
    }

    /// Its imports are stand-ins, since a call that reaches one is refused.
    pub fn instance(&self, fuel: u64) -> Result<(Store<()>, Instance), Stop> {
        let mut store = Store::new(self.module.engine(), ());
        store.set_fuel(fuel).unwrap();
        let mut linker = Linker::new(self.module.engine());
        linker.allow_shadowing(true);
        for import in self.module.imports() {
            let stand_in: Extern = match import.ty() {
                ExternType::Func(ty) => Func::new(&mut store, ty.clone(), |_, _, _| Ok(())).into(),
                ExternType::Global(ty) => {
                    Global::new(&mut store, Val::default_for_ty(ty.content()), ty.mutability())
                        .into()
                }
                _ => unreachable!(),
            };
            linker.define(import.module(), import.name(), stand_in).unwrap();
        }
        let instance = linker.instantiate_and_start(&mut store, &self.module);
        Ok((store, instance.map_err(stop)?))
    }
}

pub fn call(
    (store, instance): &mut (Store<()>, Instance),
    name: &str,
    args: &[i64],
) -> Result<Option<i64>, Stop> {
    let function = instance.get_func(&*store, name).unwrap();
    let ty = function.ty(&*store);
    let value = |(ty, &arg): (&ValType, &i64)| {
        if *ty == ValType::I32 { Val::I32(arg as i32) } else { Val::I64(arg) }
    };
    let args: Vec<Val> = ty.params().iter().zip(args).map(value).collect();
    let mut results = vec![Val::I32(0); ty.results().len()];
    function.call(store, &args, &mut results).map_err(stop)?;
    Ok(results.first().and_then(|result| result.i64().or(result.i32().map(i64::from))))
}

fn stop(error: wasmi::Error) -> Stop {
    match error.as_trap_code() {
        Some(TrapCode::OutOfFuel | TrapCode::StackOverflow) => Stop::Exhausted,
        _ => Stop::Trap,
    }
}

/// A program that calls `f`. Each argument is a constant, or else an input: public and secret in turn.
pub fn import(module: &[u8], args: &[Option<i64>], has_result: bool) -> Result<Installed, Errors> {
    let names: Vec<String> = (0..args.len()).map(|index| format!("a{index}")).collect();
    let label = |index: usize| ["public", "secret"][index % 2];
    let ports: String = (0..args.len()).map(|n| format!("input a{n}: {};", label(n))).collect();
    let given =
        names.iter().zip(args).map(|(name, arg)| arg.map_or(name.clone(), |it| format!("{it:#x}")));
    let text = format!(
        "import \"lib.wasm\" {{ proc f({}); }} {ports} output result: secret; proc main() {{ {}lib.f({}); }}",
        names.join(", "),
        if has_result { "result = " } else { "" },
        given.collect::<Vec<_>>().join(", "),
    );
    Installed::new(&with_library(&text, module.to_vec()), &Options::default())
}

/// The result, which is 0 if there is none, unless the run traps.
pub fn run(installed: &Installed, args: &[i64]) -> Option<i64> {
    let inputs: Values = (0..).zip(args).map(|(n, &arg)| (format!("a{n}"), vec![arg])).collect();
    installed.run(&inputs).ok().map(|outputs| outputs["result"][0])
}

/// The module with one export, under the name `f`, which source can spell.
pub fn exporting(module: &[u8], name: &str) -> Vec<u8> {
    let mut encoded = wasm_encoder::Module::new();
    for payload in wasmparser::Parser::new(0).parse_all(module).map(Result::unwrap) {
        if let wasmparser::Payload::ExportSection(exports) = payload {
            let export =
                exports.into_iter().map(Result::unwrap).find(|it| it.name == name).unwrap();
            encoded.section(wasm_encoder::ExportSection::new().export(
                "f",
                wasm_encoder::ExportKind::Func,
                export.index,
            ));
        } else if let Some((id, range)) = payload.as_section() {
            encoded.section(&wasm_encoder::RawSection {
                id,
                data: &module[range.start as usize..range.end as usize],
            });
        }
    }
    encoded.finish()
}
