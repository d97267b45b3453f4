//! Every limit on a bundle or a policy. They keep each sum of sizes inside 32 bits, so that a
//! verdict is the same on every target.

/// Bytes in a bundle or a binary policy.
pub const BYTES: u32 = 1 << 26;
/// Instructions in a bundle. A jump has 24 bits for its target.
pub const INSTRUCTIONS: u32 = 1 << 22;
/// Procedures in a bundle. A call has 16 bits for its callee.
pub const PROCEDURES: u32 = 1 << 16;
/// Registers in a bundle. An operand has 16 bits.
pub const REGISTERS: u32 = 1 << 16;
/// 64-bit cells in all writable arrays together: 128 MiB.
pub const ARRAY_CELLS: u32 = 1 << 24;
/// Entries on one procedure's stack. The checker keeps this many labels on its own stack.
pub const STACK: u32 = 64;
/// Ports and gates together, in a bundle or a policy. Admission looks at every pair that the
/// policy lists.
pub const PORTS: u32 = 1024;
/// Named levels. A label has 64 bits.
pub const LEVELS: u32 = 64;
/// Bytes in the name of a bundle, port, gate or level.
pub const NAME: u32 = 128;
/// Signatures on a bundle. Each costs one Ed25519 check.
pub const SIGNATURES: u32 = 8;
/// Bits that one use of a gate releases: a whole value.
pub const GATE_BITS: u32 = 64;
/// Uses of a gate in one run.
pub const GATE_TIMES: u32 = 1 << 30;

/// Steps that the check may spend on stack entries and on climbing the region tree. One jump can
/// cost 200, so without a budget a crafted bundle would be far slower to check than a usual one.
pub const fn work(instructions: u32) -> u32 {
    instructions.saturating_mul(4).saturating_add(8192)
}
