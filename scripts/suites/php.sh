# shellcheck shell=bash
# The suites that load the extension into PHP. Part of scripts/test.

suite_phpt() {
    build_extension || return 0
    local directory=$WORK/phpt options=(-n) module
    # The runner writes next to each test, so it gets a copy.
    rsync --recursive --delete tests/phpt/ "$directory"
    for module in mysqlnd mysqli; do
        [[ ! -f $(php-config --extension-dir)/$module.so ]] || options+=(-d "extension=$module")
    done
    options+=(-d "extension=${extension:?}")
    run_junit_program phpt "$RUN/phpt.xml" env TEST_PHP_JUNIT="$RUN/phpt.xml" \
        php "${extension%/modules/*}/run-tests.php" -P -q --show-diff --no-color --no-progress "${options[@]}" "$directory"
}

# Sets the array $phpunit to the command and the options that all suites share. The caller decides on skipped tests.
find_phpunit() {
    local program
    if ! program=$(scripts/fetch-phpunit "$WORK/phpunit"); then
        record_result 0 1 'fetching PHPUnit'
        return 1
    fi
    phpunit=(
        "$program" --no-configuration --cache-directory "$RUN" --bootstrap tests/wordpress/bootstrap.php
        --fail-on-{risky,incomplete,warning,notice,deprecation,phpunit-deprecation}
        --display-{incomplete,warnings,notices,deprecations,phpunit-deprecations}
    )
}

# list_class_results REPORT CLAIM_DIRECTORY SHARD: prints "PASSED FAILED SECONDS FILE" for each class that
# SHARD claimed. A class without a test in the JUnit REPORT counts as one failure.
list_class_results() {
    php -- "$@" <<'PHP'
<?php
// PHPUnit 11 does not close the element of a skipped class, so the later classes are nested in it.
foreach (simplexml_load_file($argv[1], options: LIBXML_PARSEHUGE)->xpath('//testsuite[@file]') as $class) {
    if (!is_file("$argv[2]/{$class['name']}/$argv[3]")) {
        continue;
    }
    $tests = ".//testcase[@class='{$class['name']}']";
    $failed = count($class->xpath("{$tests}[failure|error|warning|skipped]"));
    $passed = count($class->xpath($tests)) - $failed;
    $file = substr((string) $class['file'], strlen(getcwd()) + 1);
    printf("%d %d %.0f %s\n", $passed, $passed + $failed === 0 ? 1 : $failed, $class['time'], $file);
}
PHP
}

# Runs shard number $1, and prints PHPUnit's output if it fails. A shard that claims no class succeeds. A shard skips
# the classes of other shards, so list_class_results, not PHPUnit, counts a skipped test as failed.
run_shard() {
    local report=$RUN/${suite:?}-shard-$1.xml claim_directory=$RUN/$suite-claims log status=0 failures=0 passed failed seconds file
    log=$(create_log_file)
    SHADOWMETA_CLAIMS=$claim_directory SHADOWMETA_SHARD=$1 "${command[@]}" --no-progress --do-not-fail-on-empty-test-suite \
        --log-junit "$report" tests/wordpress &>"$log" || status=$?
    if [[ ! -s $report ]]; then
        print_failure_log "$log"
        record_program_result "$suite shard $1" "$status" 0 0
        return
    fi
    list_class_results "$report" "$claim_directory" "$1" >"$report.classes"
    while read -r passed failed seconds file; do
        ((failed == 0)) || printf 'not '
        echo "ok - $file ($((passed + failed)) tests, $seconds s)"
        record_result "$passed" "$failed" "$file in $suite"
        failures=$((failures + failed))
    done <"$report.classes"
    ((status == 0 && failures == 0)) || print_failure_log "$log"
    ((status == 0 || failures > 0)) || record_result 0 1 "$suite shard $1 ended with status $status"
}

# run_wordpress_tests IS_UNKNOWN OPTION...: IS_UNKNOWN is 1 to change every function's body hash, and otherwise 0.
run_wordpress_tests() {
    local is_unknown=$1
    shift
    # Together, the two suites keep two cores busy. More shards only make proofs time out.
    local phpunit report=$RUN/$suite.xml shards=${SHARDS:-$(($# ? 1 : is_unknown ? 2 : 3))} numbers
    build_extension && find_phpunit || return 0
    local base=(
        env "SHADOWMETA_EXTENSION=${extension:?}" "SHADOWMETA_WORDPRESS=${SHADOWMETA_WORDPRESS:?}"
        "SHADOWMETA_MYSQL=${SHADOWMETA_MYSQL-}" "SHADOWMETA_UNKNOWN_WORDPRESS=$is_unknown"
        "${phpunit[@]}"
    )
    local command=("${base[@]}" "$@")
    ((EUID == 0 || $# > 0)) || command+=(--exclude-group root)
    if ((shards == 1 && $# > 0)); then
        run_junit_program "$suite" "$report" "${command[@]}" --fail-on-skipped --display-skipped --log-junit "$report" tests/wordpress
    else
        mkdir "$RUN/$suite-claims"
        mapfile -t numbers < <(seq "$shards")
        run_in_parallel "$shards" run_shard "${numbers[@]}"
    fi
    ((EUID != 0 && $# == 0)) || return 0
    echo "The remaining tests run PHP as two system users, which requires sudo."
    run_junit_program "$suite as two system users" "$report" sudo "${base[@]}" --fail-on-skipped --display-skipped \
        --log-junit "$report" --group root tests/wordpress
}

suite_wordpress() {
    run_wordpress_tests 0 "$@"
}

suite_unknown() {
    run_wordpress_tests 1 "$@"
}
