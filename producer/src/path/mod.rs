//! Path-sensitive typing.

pub fn obligations(_program: &crate::resolve::hir::Program) -> String {
    String::new()
}
