# shellcheck shell=bash
# Runs tests in parallel and counts the results. Part of scripts/test.
#
# Every result is a line "PASSED FAILED SUITE NAME" appended to $RUN/results, so that any subshell can record one.

# record_result PASSED FAILED NAME: appends one result for the current $suite.
record_result() {
    echo "$1 $2 ${suite:-all} $3" >>"$RUN/results"
}

# Prints the failures and the totals. Returns 1 if any test failed.
print_summary() {
    cat "$RUN/failures"
    awk '{ passed += $1; failed += $2 }
        $2 > 0 { sub(/^[^ ]+ [^ ]+ [^ ]+ /, ""); print "FAILED: " $0 }
        END { printf "%d passed, %d failed\n", passed, failed; exit failed > 0 }' "$RUN/results"
}

create_log_file() {
    mktemp "$RUN/log.XXXXXX"
}

# print_failure_log LOG: prints LOG. print_summary repeats its last lines, because a CI service may truncate the output.
print_failure_log() {
    cat "$1"
    tail -n 25 "$1" | cut -c 1-300 >>"$RUN/failures"
}

# run_recording_abort COMMAND...: runs COMMAND under set -e, and records a failure if it aborts before its last test.
run_recording_abort() {
    local status
    set +e
    (
        set -e
        "$@"
    )
    status=$?
    set -e
    ((status == 0)) || record_result 0 1 "$* aborted with status $status"
}

# run_in_parallel LIMIT FUNCTION ITEM...: calls FUNCTION for each ITEM, at most LIMIT at a time. The output of
# each call is buffered until it returns, unless there is only one ITEM.
run_in_parallel() {
    local item job_count=0
    if (($# == 3)); then
        run_recording_abort "$2" "$3"
        return
    fi
    for item in "${@:3}"; do
        ((job_count++ < $1)) || wait -n || true
        (
            # By default, a background job ignores SIGINT and SIGQUIT.
            trap - INT QUIT
            log=$(create_log_file)
            run_recording_abort "$2" "$item" >"$log" 2>&1
            flock "$RUN/results" cat "$log"
        ) &
    done
    wait
}

# Lowers the CPU priority of the current job, in favour of the timing-sensitive tests that run servers.
lower_priority() {
    renice -n 19 -p "$BASHPID" >/dev/null
}

# run_check NAME COMMAND...: runs COMMAND as one test, which passes on status 0. Prints its output only on failure.
run_check() {
    local log start_seconds=$SECONDS
    log=$(create_log_file)
    if "${@:2}" >"$log" 2>&1; then
        echo "ok - $1 ($((SECONDS - start_seconds)) s)"
        record_result 1 0 "$1"
    else
        print_failure_log "$log"
        echo "not ok - $1"
        record_result 0 1 "$1"
    fi
}

# record_program_result NAME STATUS PASSED FAILED: records a program's counts. A crash or an empty run is also a failure.
record_program_result() {
    local failed=$4
    if ((failed == 0 && ($2 != 0 || $3 == 0))); then
        echo "not ok - $1 ended with status $2 after $3 tests"
        failed=1
    fi
    record_result "$3" "$failed" "$1"
}

# run_tap_program NAME COMMAND...: runs COMMAND and parses its TAP output. A skipped test counts as failed.
run_tap_program() {
    local log status=0 start_seconds=$SECONDS total passed
    log=$(create_log_file)
    "${@:2}" >"$log" 2>&1 || status=$?
    total=$(grep -cE '^(not )?ok\b' "$log" || true)
    passed=$(grep -E '^ok\b' "$log" | grep -civE '# *(skip|todo)' || true)
    if ((status == 0 && passed == total && passed > 0)); then
        echo "ok - $1 ($passed tests, $((SECONDS - start_seconds)) s)"
    else
        print_failure_log "$log"
    fi
    record_program_result "$1" "$status" "$passed" $((total - passed))
}

# run_junit_program NAME REPORT COMMAND...: runs COMMAND and parses the JUnit REPORT. A skipped test counts as failed.
run_junit_program() {
    local status=0 total=0 failed=0
    rm -f "$2"
    "${@:3}" || status=$?
    if [[ -s $2 ]]; then
        read -r total failed < <(php -- "$2" <<'PHP'
<?php
$report = simplexml_load_file($argv[1]);
echo count($report->xpath('//testcase')), ' ', count($report->xpath('//testcase[failure|error|warning|skipped]')), "\n";
PHP
        ) || status=1
    fi
    record_program_result "$1" "$status" $((total - failed)) "$failed"
}
