//! Functions that each break one rule, to show that the sandbox can tell.

use crate::sandbox::{self, Breach, Region, Sandbox};
use crate::space::Space;

const LOAD_POINTER: u16 = 0x6800; // ldr r0, [r0]
const LOAD_BYTE: u16 = 0x7801; // ldrb r1, [r0]
const STORE_BYTE: u16 = 0x7001; // strb r1, [r0]
const LOAD_PAIR: [u16; 2] = [0xe9d0, 0x2300]; // ldrd r2, r3, [r0]
const RETURN: u16 = 0x4770; // bx lr

pub fn check(sandbox: &mut Sandbox, space: &mut Space) {
    let (memory, tables) = (space.memory.as_ptr().addr(), space.tables_start());
    let (code, size) = (space.code.as_ptr().addr(), sandbox::region_size(1));
    sandbox::lend(Region::Code, code, size);
    sandbox::lend(Region::Memory, memory, size);
    sandbox::lend(Region::Tables, tables, size);
    let mut call = |function: &[u16], pointer: usize| {
        space.code[..function.len()].copy_from_slice(function);
        space.code[function.len()] = RETURN;
        sandbox.call(code as u32, &mut [pointer as u32], 100)
    };

    let (load, store) = ([LOAD_POINTER, LOAD_BYTE], [LOAD_POINTER, STORE_BYTE]);
    let load_pair = [LOAD_POINTER, LOAD_PAIR[0], LOAD_PAIR[1]];
    for (function, allowed, forbidden) in [
        (&load[..], memory, memory - 1),
        (&load, memory + size - 1, memory + size),
        (&load, tables, tables - 1),
        (&load, tables + size - 1, tables + size),
        (&store, memory, tables),
        (&store, memory, code),
        (&load_pair, memory + 4, memory + 2),
    ] {
        assert_eq!(call(function, allowed), Ok(()));
        assert!(matches!(call(function, forbidden), Err(Breach::Fault { .. })), "{forbidden:#x}");
    }
    assert_eq!(call(&[0xe7fe], 0), Err(Breach::NeverReturned)); // b .
    assert_eq!(call(&[0xb082], 0), Err(Breach::StackPointer)); // sub sp, #8
    assert_eq!(call(&[0x9000], 0), Err(Breach::CallersStack)); // str r0, [sp]
    assert_eq!(call(&[0x4683], 0), Err(Breach::CoreRegister(11))); // mov r11, r0
    if cfg!(target_abi = "eabihf") {
        assert_eq!(call(&[0xee08, 0x0a10], 0), Err(Breach::FloatRegister(16))); // vmov s16, r0
        assert_eq!(call(&[0x2000, 0xeee1, 0x0a10], 0), Err(Breach::Fpscr)); // vmsr fpscr, 0
    }
}
