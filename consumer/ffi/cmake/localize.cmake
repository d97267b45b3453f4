# Cargo's archive also defines `memcpy`, `__aeabi_ldivmod`, `sqrtf` and hundreds more, and a linker takes
# them from the first library that has them. So a partial link binds Stanch to Rust's routines, and then
# every symbol but `stanch_*` is made local.
#
# The tools are Rust's own. A C toolchain's may be older than the archive, and fail on its bitcode or
# on its relocations.
function(stanch_localize target archive object)
    stanch_find_llvm_tool(lld rust-lld ld.lld)
    stanch_find_llvm_tool(objcopy rust-objcopy llvm-objcopy)
    # rust-objcopy finds LLVM's shared library only by the path that rustup gives to rustc.
    stanch_ask_rustc(sysroot --print sysroot)
    set(environment "LD_LIBRARY_PATH=${sysroot}/lib" "DYLD_FALLBACK_LIBRARY_PATH=${sysroot}/lib")

    # Another Rust library may have a group of the same name, and the linker would drop one of the two.
    set(unwanted .group .llvmbc .llvmcmd)
    if(target MATCHES "-none(-|$)")
        # Nothing unwinds here, and GNU ld warns if only some of its objects have that note.
        list(APPEND unwanted .eh_frame .note.GNU-stack)
    endif()
    list(TRANSFORM unwanted PREPEND --remove-section=)

    add_custom_command(OUTPUT "${object}"
        # After link-time optimisation, one member holds all of `stanch_*`.
        # `--unique` keeps sections of one name apart, so that `--gc-sections` can still drop each.
        COMMAND "${lld}" -flavor gnu --relocatable --unique --undefined=stanch_verify
            "${archive}" -o "${object}.partial"
        COMMAND "${CMAKE_COMMAND}" -E env ${environment}
            "${objcopy}" --wildcard "--keep-global-symbol=stanch_*" --strip-debug ${unwanted}
            "${object}.partial" "${object}"
        DEPENDS "${archive}"
        COMMENT "Making Rust's routines local to Stanch"
        VERBATIM)
endfunction()
