# `add_subdirectory` of this folder gives the target `stanch::stanch`. docs/targets.md is its manual.
cmake_minimum_required(VERSION 3.21)
project(stanch LANGUAGES C)

option(STANCH_COMPACT "Leave out the fast loop, for a smaller and slower machine" OFF)
option(STANCH_FLOAT "Include the float instructions" ON)
option(STANCH_SLOT "Include the slot, which keeps an app in flash" OFF)
option(STANCH_THUMB "Include the translator to Thumb-2" OFF)
set(STANCH_RUST_TARGET "" CACHE STRING "The Rust target, in place of the one that fits the C compiler")

include(cmake/rust.cmake)
include(cmake/target.cmake)

stanch_find_rust()
if(STANCH_RUST_TARGET)
    set(target "${STANCH_RUST_TARGET}")
else()
    stanch_choose_target(target)
endif()
message(STATUS "Stanch's Rust target: ${target}")

# These are the targets for which ../jump/build.rs lets translated code run.
if(STANCH_THUMB AND NOT target MATCHES "^(thumbv7em|thumbv8m\\.main)-")
    message(FATAL_ERROR
        "STANCH_THUMB is on, but ${target} can't run translated code. "
        "That needs Armv7E-M or Armv8-M Mainline, such as a Cortex-M4, M7 or M33.")
endif()
stanch_require_target("${target}")

set(cargo_flags --release --locked --no-default-features --target "${target}")
foreach(feature compact float slot thumb)
    string(TOUPPER "STANCH_${feature}" option)
    if(${option})
        list(APPEND cargo_flags --features ${feature})
    endif()
endforeach()
if(target MATCHES "-none(-|$)")
    list(APPEND cargo_flags --config device.toml)
endif()

# Only cargo knows every source, so it runs in each build. The later steps run if the copy has changed.
# Make does not lend its job server to this command, and cargo would warn of that.
set(archive "${CMAKE_CURRENT_BINARY_DIR}/from-cargo.a")
set(cargo_folder "${CMAKE_CURRENT_BINARY_DIR}/cargo")
add_custom_target(stanch_cargo
    COMMAND "${CMAKE_COMMAND}" -E env --unset=MAKEFLAGS --unset=MFLAGS "RUSTC=${STANCH_RUSTC}"
        "${STANCH_CARGO}" build ${cargo_flags} --target-dir "${cargo_folder}"
    COMMAND "${CMAKE_COMMAND}" -E copy_if_different
        "${cargo_folder}/${target}/release/libstanch_ffi.a" "${archive}"
    BYPRODUCTS "${archive}"
    WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
    COMMENT "Building Stanch for ${target}"
    USES_TERMINAL VERBATIM)

if(target MATCHES "-(none|linux)(-|$)")
    include(cmake/localize.cmake)
    set(object "${CMAKE_CURRENT_BINARY_DIR}/stanch.o")
    stanch_localize("${target}" "${archive}" "${object}")
    add_library(stanch_ffi STATIC "${object}")
    set_target_properties(stanch_ffi PROPERTIES LINKER_LANGUAGE C)
else()
    # That step needs ELF.
    add_library(stanch_ffi INTERFACE)
    target_link_libraries(stanch_ffi INTERFACE "${archive}")
endif()
add_dependencies(stanch_ffi stanch_cargo)
target_include_directories(stanch_ffi INTERFACE include)
if(target MATCHES "-linux-(gnu|musl)")
    # Rust's `std` needs these, which glibc kept apart until version 2.34.
    target_link_libraries(stanch_ffi INTERFACE pthread dl)
endif()
add_library(stanch::stanch ALIAS stanch_ffi)
