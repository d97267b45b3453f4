use stanch::{Bundle, Label};
use stanch_tests::harness::source;
use stanchc::{Errors, Options, driver};

pub fn unoptimised(mut options: Options) -> Options {
    options.unoptimised = true;
    options
}

/// What `stanchc build --emit core` prints.
pub fn printed(text: &str, options: &Options) -> Result<String, Errors> {
    driver::core(&source(text), options)
}

/// What the consumer finds that branches, indexes and divisions depend on.
pub fn timing(bundle: &[u8]) -> Label {
    stanch::check(&Bundle::decode(bundle).unwrap(), |_| {}).unwrap().timing()
}

/// What it finds that the end of a run depends on.
pub fn ending(bundle: &[u8]) -> Label {
    stanch::check(&Bundle::decode(bundle).unwrap(), |_| {}).unwrap().ending()
}
