# GCC for a Cortex-M4 with its FPU. Through newlib's `rdimon`, the firmware uses QEMU's console and the host's files.
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_C_FLAGS_INIT "-mcpu=cortex-m4 -mfloat-abi=hard -Os")
set(CMAKE_EXE_LINKER_FLAGS_INIT --specs=rdimon.specs)
