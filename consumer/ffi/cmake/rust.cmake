# Finds the Rust toolchain. Each command runs in the crate's folder, by which rustup chooses a toolchain.

# Sets `result` to what rustc prints when it is given the other arguments.
function(stanch_ask_rustc result)
    execute_process(COMMAND "${STANCH_RUSTC}" ${ARGN}
        WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
        RESULT_VARIABLE status OUTPUT_VARIABLE output ERROR_VARIABLE errors
        OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(NOT status EQUAL 0)
        list(JOIN ARGN " " arguments)
        message(FATAL_ERROR "`${STANCH_RUSTC} ${arguments}` failed (${status}):\n${errors}")
    endif()
    set(${result} "${output}" PARENT_SCOPE)
endfunction()

# Sets STANCH_CARGO and STANCH_RUSTC.
function(stanch_find_rust)
    # An IDE's PATH often lacks rustup's folder. A toolchain file's root holds no programs of Rust's.
    find_program(STANCH_CARGO cargo PATHS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin"
        "$ENV{USERPROFILE}/.cargo/bin" NO_CMAKE_FIND_ROOT_PATH)
    if(NOT STANCH_CARGO)
        message(FATAL_ERROR
            "Stanch is built by cargo, which was not found. "
            "Install Rust from https://rustup.rs, or set STANCH_CARGO to cargo's path.")
    endif()
    cmake_path(GET STANCH_CARGO PARENT_PATH folder)
    find_program(STANCH_RUSTC rustc HINTS "${folder}" NO_CMAKE_FIND_ROOT_PATH)
    if(NOT STANCH_RUSTC)
        message(FATAL_ERROR "rustc was not found beside ${STANCH_CARGO}. Set STANCH_RUSTC to its path.")
    endif()
endfunction()

function(stanch_require_target target)
    stanch_ask_rustc(known --print target-list)
    string(REGEX REPLACE "[\r\n]+" ";" known "${known}")
    if(NOT target IN_LIST known)
        message(FATAL_ERROR "Rust has no target `${target}`. `rustc --print target-list` prints those that it has.")
    endif()
    stanch_ask_rustc(folder --print target-libdir --target "${target}")
    if(NOT IS_DIRECTORY "${folder}")
        message(FATAL_ERROR "Rust's target ${target} is not installed. Run this:\n  rustup target add ${target}")
    endif()
endfunction()

# Sets `result` to the path of the LLVM tool that comes with Rust as `bundled`, or else of the system's.
function(stanch_find_llvm_tool result bundled system)
    stanch_ask_rustc(libraries --print target-libdir)
    cmake_path(REPLACE_FILENAME libraries bin OUTPUT_VARIABLE folder)
    find_program(stanch_tool NAMES ${bundled} ${system} HINTS "${folder}" NO_CACHE NO_CMAKE_FIND_ROOT_PATH)
    if(NOT stanch_tool)
        message(FATAL_ERROR "Stanch needs ${bundled}, which rustup's Rust has in ${folder}, or else ${system}.")
    endif()
    set(${result} "${stanch_tool}" PARENT_SCOPE)
endfunction()
