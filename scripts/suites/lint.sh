# shellcheck shell=bash
# Formatters and static analysis. Part of scripts/test.

# Prints the project's files, committed or not, except build output and fetched dependencies.
list_project_files() {
    find . \( -path './.*' ! -path './.ci*' -o -path "./${WORK#"$PWD"/}" -o -regex '\./\(vendor\|build\|include\|modules\)' \
        -o -regex '\./\(autom4te\.cache\|config\.[^m].*\|configure.*\|libtool\|run-tests\.php\)' \) -prune \
        -o -type f -printf '%P\n' | sort
}

# list_files_by_language EXTENSIONS INTERPRETER: prints the files whose extension or shebang matches these regexes.
list_files_by_language() {
    local file
    while read -r file; do
        if [[ $file =~ \.($1)$ || (-n ${2-} && ${file##*/} != *.* && $(head -n 1 "$file" | tr -d '\0') =~ ^#!.*[/\ ]($2)$) ]]; then
            echo "$file"
        fi
    done < <(list_project_files)
}

# PHP's gen_stub.php records the hash of the stub that it read.
check_arginfo() {
    local header=${1%.stub.php}_arginfo.h
    grep -q "Stub hash: $(sha1sum <"$1" | cut -d ' ' -f 1)" "$header" && return
    echo "$header does not match $1. Regenerate it with PHP's build/gen_stub.php."
    return 1
}

# Runs clang-tidy on the files in $@. PHP's headers are system headers, so that only this project's code is checked.
# The analyzer's default budget of 225,000 steps per function would take longer than all the tests combined.
run_clang_tidy() {
    local includes
    read -ra includes <<<"$(php-config --includes | sed 's/-I/-isystem /g') $(
        pkg-config --cflags "$(get_msgpack_package)" mysqlclient | sed 's/-I/-isystem /g'
    )"
    printf '%s\n' "$@" | xargs -P "$(nproc)" -I {} clang-tidy --quiet {} -- \
        -Xclang -analyzer-config -Xclang max-nodes=20000 \
        -std=gnu11 -D_GNU_SOURCE -DSHM_FAULTS -DSHADOWMETA_CHECKED -DFOLLOW_HAS_ZSTD -DHAVE_CONFIG_H -I. -isystem "$WORK/build-strict" "${includes[@]}"
}

run_phpstan() {
    COMPOSER_ALLOW_SUPERUSER=1 composer install --no-progress --no-interaction --no-plugins --no-scripts &&
        vendor/bin/phpstan analyse --no-progress --memory-limit=2G "$@"
}

test_forbidden_include_is_detected() {
    local copy=$RUN/includes
    mkdir "$copy" && cp -r common ext follower index interceptors shm sql "$copy" || return
    echo '#include "interceptors/router/router.h"' >>"$copy/interceptors/mysqlnd/plugin.c"
    { scripts/check-includes "$copy" || echo refused; } | tr '\n' ' ' | grep 'interceptors/mysqlnd may not include.* refused'
}

suite_lint() {
    local c php shell product stub
    mapfile -t c < <(list_files_by_language 'c|h' | grep -v '_arginfo\.h$')
    mapfile -t php < <(list_files_by_language 'php|inc' php)
    mapfile -t shell < <(list_files_by_language sh 'sh|bash')

    run_check 'no compiler warnings' scripts/build --strict
    run_check 'includes follow the dependency graph' scripts/check-includes
    run_check 'a forbidden include is detected' test_forbidden_include_is_detected
    lower_priority
    run_check clang-format clang-format --dry-run --Werror "${c[@]}"
    mapfile -t c < <(list_files_by_language c)
    run_check clang-tidy run_clang_tidy "${c[@]}"
    for stub in ext/*.stub.php; do
        run_check "arginfo of $stub" check_arginfo "$stub"
    done
    run_check PHP_CodeSniffer phpcs -q "${php[@]}"
    mapfile -t product < <(printf '%s\n' "${php[@]}" | grep -vE '^tests/|\.stub\.php$')
    run_check PHPStan run_phpstan "${product[@]}"
    run_check ShellCheck shellcheck --external-sources "${shell[@]}"
}
