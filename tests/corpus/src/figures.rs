//! What importing a library costs.

use std::fmt;
use std::time::{Duration, Instant};

use stanch_tests::harness::{Installed, execute};
use stanchc::front::wasm::{Footprint, Libraries};
use stanchc::front::{imports, resolve};
use stanchc::{Options, driver};

use crate::{Case, Timing};

pub struct Figures {
    /// From source to a bundle that the consumer has checked.
    pub time: Duration,
    pub bundle: usize,
    pub footprint: Footprint,
    /// The bytes of a run, and of those the ones in the arrays that stand for the module's memory.
    pub memory: usize,
    pub linear: u64,
    pub fuel: u64,
}

impl Figures {
    pub fn measure(case: &Case, module: &[u8], is_variable: bool) -> Figures {
        let timing = if case.leak.is_none() { Timing::Public } else { Timing::Free };
        let (source, start) = (case.source(module, is_variable, timing), Instant::now());
        let installed = Installed::new(&source, &Options::default()).unwrap();
        let time = start.elapsed();
        let footprint = driver::run(&source, |files| {
            let resolved = resolve::resolve(
                &imports::load(files).whole()?,
                stanchc::front::resolve::Purpose::Build,
            )
            .whole()?;
            Ok(Libraries::analyse(&resolved, resolved.main.unwrap(), files)?.footprint())
        });

        let verified = installed.verify().unwrap();
        let module = stanchc::ir::bytecode::Module::decode(verified.bundle()).unwrap();
        let arrays = module.registers.iter().map(|register| match register.shape {
            stanchc::ir::bytecode::Shape::Array(length) => length * register.element.size(),
            _ => 0,
        });
        let ports: usize = case.params.iter().filter_map(|it| it.1.bytes()).sum();
        Figures {
            time,
            bundle: installed.bundle.len(),
            footprint: footprint.unwrap(),
            memory: 8 * verified.report().cells(),
            linear: u64::from(arrays.sum::<u32>()).saturating_sub(ports as u64),
            fuel: execute(&verified, &case.inputs(is_variable, &mut fastrand::Rng::with_seed(1)))
                .fuel,
        }
    }

    /// The bundle's bytes for each byte of code and data that the call reaches.
    pub fn growth(&self) -> f64 {
        self.bundle as f64 / (self.footprint.code + self.footprint.data) as f64
    }

    /// The bytes of linear memory for each byte of stack and data that the call uses.
    pub fn spread(&self) -> f64 {
        self.linear as f64 / (self.footprint.stack + self.footprint.data).max(1) as f64
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Figures { time, bundle, memory, fuel, .. } = self;
        let (growth, spread) = (self.growth(), self.spread());
        write!(
            f,
            "{time:.2?}, bundle {bundle} B ({growth:.2}x), memory {memory} B ({spread:.2}x), fuel {fuel}"
        )
    }
}
