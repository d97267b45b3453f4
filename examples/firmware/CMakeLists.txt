# The wearable's firmware, for QEMU's Cortex-M4. docs/device.md has the steps.
cmake_minimum_required(VERSION 3.21)
project(wearable LANGUAGES C)

set(STANCH_SLOT ON)
add_subdirectory(../../consumer/ffi stanch)

add_executable(wearable main.c board.c flash.c)
target_link_libraries(wearable PRIVATE stanch::stanch)
target_compile_options(wearable PRIVATE -Wall -Wextra)
target_link_options(wearable PRIVATE LINKER:--gc-sections,--section-start=.vectors=0,--undefined=vectors)

set(OWNER "" CACHE FILEPATH "The owner's public key, from `stanchc key-id --bytes`")
if(NOT EXISTS "${OWNER}")
    message(FATAL_ERROR "Give -DOWNER=FILE, with what `stanchc key-id owner.pub --bytes` prints.")
endif()
target_compile_definitions(wearable PRIVATE "OWNER=\"${OWNER}\"")
