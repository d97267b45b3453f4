//! One call of an export: all that its runs have in common.

use std::ops;
use std::rc::Rc;

use super::functions::Functions;
use super::value::{Provenance, Scalars, Value};
use crate::analysis::range::Range;
use crate::front::wasm::code::{Function, FunctionIndex, Granularity};
use crate::front::wasm::decode::Module;

#[derive(Clone, Debug, PartialEq)]
pub enum Argument {
    /// The addresses of an array's bytes.
    Array(ops::Range<u64>),
    Constant(u64),
    /// Any unsigned number up to this one.
    AtMost(u64),
}

/// A scalar argument that is no constant.
#[derive(Clone, Copy)]
pub struct Unknown {
    /// Its place among the arguments.
    pub argument: usize,
    pub max: u64,
    /// It stands for this argument in the provenance of a value.
    pub tag: Scalars,
}

pub struct Call<'c> {
    pub module: &'c Module<'c>,
    pub entry: Rc<Function>,
    /// In the order of their addresses, and each only once.
    pub arrays: Vec<ops::Range<u64>>,
    /// For each argument, all that it may be.
    pub arguments: Vec<Value>,
    pub unknowns: Vec<Unknown>,
    functions: &'c Functions,
    granularity: Granularity,
}

impl<'c> Call<'c> {
    pub fn new(
        module: &'c Module<'c>,
        functions: &'c Functions,
        export: FunctionIndex,
        args: &[Argument],
        granularity: Granularity,
    ) -> Self {
        let arrays = distinct_arrays(args);
        let mut arguments = Vec::new();
        let mut unknowns = Vec::new();
        for (argument, given) in args.iter().enumerate() {
            arguments.push(match *given {
                Argument::Array(ref bytes) => {
                    let index = arrays.iter().position(|array| array == bytes);
                    let provenance = Provenance::array(index.expect("every array is listed"));
                    Value::new(Range::exact(bytes.start), provenance)
                }
                Argument::Constant(value) => Value::exact(value),
                Argument::AtMost(max) => {
                    let tag = Scalars::single(unknowns.len());
                    unknowns.push(Unknown { argument, max, tag });
                    Value::new(Range::up_to(max), tag.into())
                }
            });
        }
        let entry = functions.entry(module, export, granularity);
        Call { module, entry, arrays, arguments, unknowns, functions, granularity }
    }

    pub fn function(&self, index: FunctionIndex) -> Rc<Function> {
        self.functions.get(self.module, index, self.granularity)
    }

    /// The bytes in each array.
    pub fn array_sizes(&self) -> impl Iterator<Item = u64> {
        self.arrays.iter().map(|array| array.end - array.start)
    }

    /// It is 0 if there are no arrays.
    pub fn longest_array(&self) -> u64 {
        self.array_sizes().fold(0, u64::max)
    }
}

fn distinct_arrays(args: &[Argument]) -> Vec<ops::Range<u64>> {
    let mut arrays = Vec::new();
    for arg in args {
        if let Argument::Array(bytes) = arg {
            arrays.push(bytes.clone());
        }
    }
    arrays.sort_by_key(|array| array.start);
    arrays.dedup();
    arrays
}
