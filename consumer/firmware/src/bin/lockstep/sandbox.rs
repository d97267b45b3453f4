//! Calls translated code without privilege, so that the MPU stops any access outside what it was lent.
//!
//! `svc` starts the code on a stack of its own, with every register set. It returns to an address that it
//! may not execute. So a return, a stray access and an undefined instruction all end in one handler,
//! which saves the registers and goes on after the `svc`.

use core::arch::{asm, global_asm, naked_asm};
use core::mem::offset_of;

const MPU_CONTROL: *mut u32 = 0xe000_ed94_usize as _;
const MPU_BASE: *mut u32 = 0xe000_ed9c_usize as _;
const MPU_ATTRIBUTES: *mut u32 = 0xe000_eda0_usize as _;
const HANDLER_CONTROL: *mut u32 = 0xe000_ed24_usize as _;
const FAULT_STATUS: *mut u32 = 0xe000_ed28_usize as _;
const FAULT_ADDRESS: *mut u32 = 0xe000_ed34_usize as _;
const FPU_CONTROL: *mut u32 = 0xe000_ef34_usize as _;
const TICK_CONTROL: *mut u32 = 0xe000_e010_usize as _;
const TICK_RELOAD: *mut u32 = 0xe000_e014_usize as _;

/// An interrupt comes once in this many instructions, so the code must also bear those.
const TICK: u32 = 40_000;
const INSTRUCTIONS_PER_COUNT: u32 = 40;
/// An address of the firmware's flash.
const RETURN: u32 = 0x100;
const THUMB_STATE: u32 = 1 << 24;
/// Each way of rounding, with and without flushing subnormals, and with flags set.
const FPSCRS: [u32; 5] = [0xf140_009f, 0x0580_0000, 0x50c0_0010, 0x0100_0000, 0xa600_0081];
/// QEMU is slow on a region that is smaller than one of its pages.
const SMALLEST_REGION: usize = 1024;
const STACK_WORDS: usize = SMALLEST_REGION / 4;

/// What the code may reach, by the number of its region in the MPU.
#[derive(Clone, Copy)]
pub enum Region {
    Stack,
    Code,
    Memory,
    Tables,
}

/// How a call broke the rules. The fields are for printing.
#[derive(Debug, PartialEq)]
pub enum Breach {
    /// With the processor's CFSR and MMFAR.
    Fault {
        pc: u32,
        status: u32,
        address: u32,
    },
    NeverReturned,
    StackPointer,
    CallersStack,
    CoreRegister(usize),
    FloatRegister(usize),
    Fpscr,
}

/// The registers that no exception saves.
#[repr(C)]
#[derive(Clone, Copy)]
struct Processor {
    /// `r4` to `r11`.
    core: [u32; 8],
    sp: u32,
    /// The interrupts that may still come before the code is stopped.
    patience: u32,
    floats: [u32; 32],
    fpscr: u32,
}

#[repr(C, align(1024))]
pub struct Sandbox {
    stack: [u32; STACK_WORDS],
    calls: u32,
}

/// The size of the least region that holds this many bytes.
pub fn region_size(bytes: usize) -> usize {
    bytes.max(SMALLEST_REGION).next_power_of_two()
}

/// Lends the code a region of [`region_size`], which must start at a multiple of that.
pub fn lend(region: Region, start: usize, bytes: usize) {
    const NEVER_EXECUTE: u32 = 1 << 28;
    const READ: u32 = 2 << 24;
    const WRITE: u32 = 3 << 24;
    const NORMAL_MEMORY: u32 = 1 << 17;
    const CHOOSES_REGION: u32 = 1 << 4;
    let size = region_size(bytes);
    assert!(start.is_multiple_of(size));
    let access = match region {
        Region::Stack | Region::Memory => WRITE | NEVER_EXECUTE,
        Region::Code => READ,
        Region::Tables => READ | NEVER_EXECUTE,
    };
    // SAFETY: the firmware itself may still read and write all of every region.
    unsafe {
        MPU_BASE.write_volatile(start as u32 | CHOOSES_REGION | region as u32);
        MPU_ATTRIBUTES.write_volatile(access | NORMAL_MEMORY | (size.ilog2() - 1) << 1 | 1);
        asm!("dsb", "isb");
    }
}

impl Sandbox {
    pub const fn new() -> Sandbox {
        Sandbox { stack: [0; _], calls: 0 }
    }

    /// Sets up the processor. The sandbox must not move afterwards.
    pub fn start(&mut self) {
        const MPU_WITH_PRIVILEGED_DEFAULT: u32 = 0b101;
        const THREE_FAULT_HANDLERS: u32 = 0b111 << 16;
        lend(Region::Stack, self.stack.as_ptr().addr(), size_of_val(&self.stack));
        // SAFETY: no handler touches the FPU, so an exception need not save its registers.
        unsafe {
            FPU_CONTROL.write_volatile(0);
            asm!("msr control, {}", "isb", in(reg) 0);
            MPU_CONTROL.write_volatile(MPU_WITH_PRIVILEGED_DEFAULT);
            HANDLER_CONTROL.write_volatile(THREE_FAULT_HANDLERS);
            TICK_RELOAD.write_volatile(TICK / INSTRUCTIONS_PER_COUNT);
            TICK_CONTROL.write_volatile(0b111);
        }
    }

    /// Calls a function of C's convention with a pointer to a copy of `argument`, and copies that back.
    pub fn call(
        &mut self,
        function: u32,
        argument: &mut [u32],
        most_instructions: u64,
    ) -> Result<(), Breach> {
        self.calls += 1;
        let mut junk = self.calls;
        let mut junk = || {
            junk = junk.wrapping_mul(0x9e37_79b9).wrapping_add(0x7f4a_7c15);
            junk
        };

        // From the top: the argument, two words of the caller's, and the frame that starts the code.
        let at = (STACK_WORDS - argument.len()) & !1;
        let callers = [junk(), junk()];
        let frame = at - callers.len() - 8;
        let base = self.stack.as_mut_ptr().expose_provenance() as u32;
        let [r1, r2, r3, r12, flags] = [junk(), junk(), junk(), junk(), junk() & 0xf800_0000];
        let registers =
            [base + 4 * at as u32, r1, r2, r3, r12, RETURN | 1, function & !1, flags | THUMB_STATE];
        self.stack[frame..][..8].copy_from_slice(&registers);
        self.stack[frame + 8..at].copy_from_slice(&callers);
        self.stack[at..][..argument.len()].copy_from_slice(argument);

        let before = Processor {
            core: core::array::from_fn(|_| junk()),
            sp: base + 4 * frame as u32,
            patience: (most_instructions / u64::from(TICK)).min(1 << 30) as u32 + 2,
            floats: core::array::from_fn(|_| junk()),
            fpscr: FPSCRS[self.calls as usize % FPSCRS.len()],
        };
        let mut after = before;
        // SAFETY: the code can write only what has been lent to it.
        unsafe { visit(&mut after) };

        argument.copy_from_slice(&self.stack[at..][..argument.len()]);
        let stopped_at = self.stack.get((after.sp.wrapping_sub(base) / 4) as usize + 6).copied();
        // SAFETY: reading these changes nothing, and writing a cause clears it.
        let (status, address) = unsafe {
            let status = FAULT_STATUS.read_volatile();
            FAULT_STATUS.write_volatile(status);
            (status, FAULT_ADDRESS.read_volatile())
        };
        if after.patience == 0 {
            return Err(Breach::NeverReturned);
        }
        if stopped_at != Some(RETURN) {
            return Err(Breach::Fault { pc: stopped_at.unwrap_or(0), status, address });
        }
        if after.sp != before.sp {
            return Err(Breach::StackPointer);
        }
        if self.stack[frame + 8..at] != callers {
            return Err(Breach::CallersStack);
        }
        after.keeps(&before)
    }
}

impl Processor {
    fn keeps(&self, before: &Processor) -> Result<(), Breach> {
        if let Some(index) = (0..8).find(|&index| self.core[index] != before.core[index]) {
            return Err(Breach::CoreRegister(4 + index));
        }
        if let Some(index) = (16..32).find(|&index| self.floats[index] != before.floats[index]) {
            return Err(Breach::FloatRegister(index));
        }
        if self.fpscr == before.fpscr { Ok(()) } else { Err(Breach::Fpscr) }
    }
}

/// Runs the code with these registers, and leaves in them what it left.
#[unsafe(naked)]
unsafe extern "C" fn visit(processor: &mut Processor) {
    naked_asm!(
        "push {{r4-r11, lr}}",
        ".if {has_fpu}",
        ".fpu fpv4-sp-d16",
        "vpush {{s16-s31}}",
        "vmrs r3, fpscr",
        "add r1, r0, #{floats}",
        "vldm r1, {{s0-s31}}",
        "ldr r2, [r0, #{fpscr}]",
        "vmsr fpscr, r2",
        ".endif",
        "svc 0",
        ".if {has_fpu}",
        "vstm r1, {{s0-s31}}",
        "vmrs r2, fpscr",
        "str r2, [r0, #{fpscr}]",
        "vmsr fpscr, r3",
        "vpop {{s16-s31}}",
        ".endif",
        "pop {{r4-r11, pc}}",
        has_fpu = const cfg!(target_abi = "eabihf") as u8,
        floats = const offset_of!(Processor, floats),
        fpscr = const offset_of!(Processor, fpscr),
    )
}

// While the code runs, the frame of the `svc` is on top of the main stack, and its `r0` is the `Processor`.
// Bit 2 of `lr` tells whether an exception came from the other stack.
global_asm!(
    ".macro handler name",
    ".global \\name",
    ".thumb_func",
    "\\name:",
    ".endm",
    ".section .text.sandbox, \"ax\"",
    //
    "handler SVCall",
    "ldr r0, [sp]",
    "ldm r0, {{r4-r12}}",
    "msr psp, r12",
    "movs r0, #1",
    "msr control, r0",
    "orr lr, lr, #4",
    "bx lr",
    //
    "handler SysTick",
    "tst lr, #4",
    "beq 1f",
    "ldr r0, [sp]",
    "ldr r1, [r0, #{patience}]",
    "subs r1, #1",
    "str r1, [r0, #{patience}]",
    "beq MemoryManagement",
    "1: bx lr",
    //
    "handler MemoryManagement",
    "handler BusFault",
    "handler UsageFault",
    "tst lr, #4",
    "bne 2f",
    "b HardFault",
    "2: ldr r0, [sp]",
    "mrs r12, psp",
    "stm r0, {{r4-r12}}",
    "movs r0, #0",
    "msr control, r0",
    "bic lr, lr, #4",
    "bx lr",
    patience = const offset_of!(Processor, patience),
);
