// Names the Rust target that fits this compiler and its flags. target.cmake reads the answer from the
// object file. It is "target NAME", "hosted POINTER_SIZE", or words for a processor that has no target.

#define QUOTE(text) #text
#define VALUE(macro) QUOTE(macro)

// `softfp` passes floats as `soft` does, so it takes the same target.
#ifdef __ARM_PCS_VFP
#define ARM_ABI "-none-eabihf"
#else
#define ARM_ABI "-none-eabi"
#endif

#ifdef _MSC_VER
#define ANSWER "Windows with MSVC"

#elif defined(__linux__) || defined(__APPLE__) || defined(_WIN32) || defined(__FreeBSD__)
#define ANSWER "hosted " VALUE(__SIZEOF_POINTER__)

#elif defined(__arm__)
#if !defined(__ARM_ARCH_PROFILE)
#define ANSWER "an Arm processor that is not a Cortex-M"
#elif __ARM_ARCH_PROFILE != 'M'
#define ANSWER "an Arm processor that is not a Cortex-M"
#elif defined(__ARM_BIG_ENDIAN)
#define ANSWER "a big-endian Cortex-M"
#elif defined(__ARM_PCS_VFP) && !defined(__ARM_FP)
#define ANSWER "the hard-float ABI without an FPU"
#elif defined(__ARM_ARCH_6M__)
#define ANSWER "target thumbv6m" ARM_ABI
#elif defined(__ARM_ARCH_7M__)
#define ANSWER "target thumbv7m" ARM_ABI
#elif defined(__ARM_ARCH_7EM__)
#define ANSWER "target thumbv7em" ARM_ABI
#elif defined(__ARM_ARCH_8M_BASE__)
#define ANSWER "target thumbv8m.base" ARM_ABI
#elif defined(__ARM_ARCH_8M_MAIN__) || defined(__ARM_ARCH_8_1M_MAIN__)
#define ANSWER "target thumbv8m.main" ARM_ABI
#else
#define ANSWER "an unknown Cortex-M"
#endif

#elif defined(__riscv)
#if __riscv_xlen != 32
#define ANSWER "64-bit RISC-V"
#elif defined(__riscv_32e) || defined(__riscv_abi_rve)
#define ANSWER "RISC-V with 16 registers"
#elif !defined(__riscv_div) || !defined(__riscv_compressed)
#define ANSWER "RISC-V without both of the extensions M and C"
#elif defined(__riscv_float_abi_soft)
#define ANSWER "target riscv32imc-unknown-none-elf"
#elif defined(__riscv_float_abi_single) && defined(__riscv_atomic)
#define ANSWER "target riscv32imafc-unknown-none-elf"
#else
#define ANSWER "RISC-V with a float ABI other than ilp32, or ilp32f with the extension A"
#endif

#else
#define ANSWER "an unknown processor"
#endif

extern const char stanch_probe[];
const char stanch_probe[] = "stanch-probe<" ANSWER ">";
