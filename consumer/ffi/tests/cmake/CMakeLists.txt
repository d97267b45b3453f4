# The firmware that ../../targets builds. It gives these variables:
#
#     OPTIONS      for add_compile_options
#     BOARD        the linker's options for a bare-metal board
#     LIBRARIES    the C library, if the compiler does not add one
#     FILES        the folder of files.h
#     OTHER        the static library of other.rs
cmake_minimum_required(VERSION 3.21)
project(firmware LANGUAGES C)

add_compile_options(${OPTIONS})
add_link_options(${OPTIONS})
add_subdirectory(../.. stanch)

# add_firmware(NAME SOURCE LIBRARY..)
function(add_firmware name source)
    add_executable(${name} ${source})
    target_include_directories(${name} PRIVATE ${FILES})
    target_compile_options(${name} PRIVATE -std=c11 -Os -fno-builtin -Wall -Wextra -Wpedantic -Werror)
    target_compile_definitions(${name} PRIVATE
        $<$<BOOL:${STANCH_THUMB}>:THUMB> $<$<NOT:$<BOOL:${STANCH_FLOAT}>>:NO_FLOATS>)
    target_link_libraries(${name} PRIVATE ${ARGN} m ${LIBRARIES})
    target_link_options(${name} PRIVATE LINKER:--gc-sections,--cref,-Map=${name}.map)
    if(BOARD)
        target_sources(${name} PRIVATE ../board.c)
        target_link_options(${name} PRIVATE ${BOARD} -T${CMAKE_CURRENT_SOURCE_DIR}/../board.ld)
    else()
        target_sources(${name} PRIVATE ../host.c)
    endif()
endfunction()

add_firmware(api ../api.c stanch::stanch)
if(STANCH_SLOT)
    add_firmware(slot ../slot.c stanch::stanch)
endif()
add_firmware(routines routines.c stanch::stanch)
if(OTHER)
    add_firmware(two_libraries routines.c stanch::stanch ${OTHER})
    target_compile_definitions(two_libraries PRIVATE OTHER)
endif()

# With cargo's own archive, the test of the routines must fail.
add_firmware(replaced routines.c ${CMAKE_CURRENT_BINARY_DIR}/stanch/from-cargo.a)
target_include_directories(replaced PRIVATE ../../include)
add_dependencies(replaced stanch_cargo)
# Only some members of that archive have a note on the stack, of which GNU ld would warn.
target_link_options(replaced PRIVATE LINKER:-z,noexecstack)
