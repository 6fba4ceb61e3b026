# shellcheck shell=bash
# The suites for the C libraries, which do not depend on PHP, and for the model. Part of scripts/test.

get_msgpack_package() {
    if pkg-config --exists msgpack-c; then echo msgpack-c; else echo msgpack; fi
}

# make_c_targets FLAVOUR TARGET...: builds the targets through sanitized.mk. FLAVOUR is unit or fuzz.
make_c_targets() {
    make --silent --no-print-directory -j"$(nproc)" -f scripts/suites/sanitized.mk \
        "FLAVOUR=$1" "OUT=$WORK/$1" "MSGPACK=$(get_msgpack_package)" "${@:2}"
}

# prebuild_c_programs FLAVOUR SOURCE...: compiles in parallel and ignores errors, which build_c_program reports later.
prebuild_c_programs() {
    local programs=("${@:2}")
    programs=("${programs[@]%.c}")
    (lower_priority && make_c_targets "$1" --keep-going "${programs[@]/#/$WORK/$1/}" &>/dev/null) || true
}

# build_c_program FLAVOUR SOURCE: builds SOURCE and sets $program to its executable. A failed build is a failed test.
build_c_program() {
    program=$WORK/$1/${2%.c}
    (flock 9 && make_c_targets "$1" "$program") 9>"$RUN/make.lock" && return
    record_result 0 1 "building $2"
    return 1
}

run_unit_program() {
    local program
    build_c_program unit "$1" || return 0
    run_tap_program "$1" env CMOCKA_MESSAGE_OUTPUT=TAP UBSAN_OPTIONS=print_stacktrace=1 timeout 900 "$program"
}

suite_unit() {
    local sources=(tests/*/*_test.c)
    prebuild_c_programs unit "${sources[@]}"
    run_in_parallel 2 run_unit_program "${sources[@]}"
}

# tests/fuzz/NAME_fuzz.c may have a dictionary NAME.dict and a seed directory corpus/NAME beside it.
run_fuzzer() {
    local name program options
    name=$(basename "$1" _fuzz.c)
    build_c_program fuzz "$1" || return 0
    # libFuzzer writes new inputs to the first directory. An empty one makes the run repeatable.
    rm -rf "$program.corpus"
    mkdir "$program.corpus"
    options=(-seed=1 -runs=100000 -timeout=60 "-artifact_prefix=$program-" "$program.corpus")
    [[ ! -f tests/fuzz/$name.dict ]] || options+=("-dict=tests/fuzz/$name.dict")
    [[ ! -d tests/fuzz/corpus/$name ]] || options+=("tests/fuzz/corpus/$name")
    run_check "$1" "$program" "${options[@]}"
}

suite_fuzz() {
    lower_priority
    prebuild_c_programs fuzz tests/fuzz/*_fuzz.c
    run_in_parallel 1 run_fuzzer tests/fuzz/*_fuzz.c
}

suite_model() {
    lower_priority
    run_tap_program tests/model/check tests/model/check
}
