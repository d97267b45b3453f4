use stanch::{Bundle, Label};
use stanch_tests::harness::source;
use stanchc::{Errors, Options, codegen, driver};

pub fn unoptimised(mut options: Options) -> Options {
    options.unoptimised = true;
    options
}

/// What `stanchc build --emit core` prints.
pub fn printed(text: &str, options: &Options) -> Result<String, Errors> {
    let source = source(text);
    let core = driver::translate(&source, options)?;
    driver::run(&source, |_| codegen::print(&core).map_err(|error| vec![error]))
}

/// What the consumer finds that branches, indexes and divisions depend on.
pub fn timing(bundle: &[u8]) -> Label {
    stanch::check(&Bundle::decode(bundle).unwrap(), |_| {}).unwrap().timing()
}
