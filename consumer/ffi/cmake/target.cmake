# Chooses the Rust target that fits the C compiler and its flags.

# Sets `result` to the answer in probe.c, when that is compiled as the project's own C is.
function(stanch_probe result)
    # try_compile has CMAKE_C_FLAGS, but not what `add_compile_options` gave. An imported target carries
    # those options there with their generator expressions. Link-time optimisation would hide the answer.
    get_directory_property(options COMPILE_OPTIONS)
    add_library(stanch_probe_options INTERFACE IMPORTED)
    set_property(TARGET stanch_probe_options PROPERTY INTERFACE_COMPILE_OPTIONS ${options} -fno-lto)

    set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
    if(CMAKE_BUILD_TYPE)
        set(CMAKE_TRY_COMPILE_CONFIGURATION "${CMAKE_BUILD_TYPE}")
    endif()
    set(probe "${CMAKE_CURRENT_BINARY_DIR}/probe.a")
    try_compile(STANCH_PROBE_COMPILED "${CMAKE_CURRENT_BINARY_DIR}/probe" "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/probe.c"
        LINK_LIBRARIES stanch_probe_options COPY_FILE "${probe}" OUTPUT_VARIABLE output)
    if(NOT STANCH_PROBE_COMPILED)
        message(FATAL_ERROR
            "The C compiler failed when Stanch asked for its processor. "
            "Correct its flags, or set STANCH_RUST_TARGET.\n${output}")
    endif()
    set(pattern "stanch-probe<([^>]*)>")
    file(STRINGS "${probe}" line REGEX "${pattern}" LIMIT_COUNT 1)
    string(REGEX MATCH "${pattern}" line "${line}")
    set(${result} "${CMAKE_MATCH_1}" PARENT_SCOPE)
endfunction()

function(stanch_choose_target result)
    stanch_probe(answer)
    if(answer MATCHES "^target (.+)")
        set(${result} "${CMAKE_MATCH_1}" PARENT_SCOPE)
        return()
    endif()

    if(answer MATCHES "^hosted ([0-9]+)")
        set(pointer_bytes "${CMAKE_MATCH_1}")
        math(EXPR pointer_bits "8 * ${pointer_bytes}")
        stanch_ask_rustc(configuration --print cfg)
        if(NOT CMAKE_CROSSCOMPILING AND configuration MATCHES "target_pointer_width=\"${pointer_bits}\"")
            stanch_ask_rustc(host --print host-tuple)
            set(${result} "${host}" PARENT_SCOPE)
            return()
        endif()
        set(answer "a system that is not this one")
    endif()

    message(FATAL_ERROR
        "Stanch knows no Rust target for ${CMAKE_C_COMPILER}, which compiles for ${answer}.\n"
        "Flags such as -mcpu must stand in the toolchain file, in CMAKE_C_FLAGS, or in an add_compile_options "
        "before Stanch's add_subdirectory. Or else set STANCH_RUST_TARGET.")
endfunction()
