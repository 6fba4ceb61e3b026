# shellcheck shell=bash
# Builds the PECL package, installs it into a temporary directory, and tests the installed files. Part of scripts/test.

# make_prefix DIRECTORY: creates DIRECTORY/prefix with a copy of php, and a pecl that installs only there. pecl takes
# the install paths of compiled files from the first php-config in PATH, and the other paths from its own settings.
make_prefix() {
    local prefix=$1/prefix settings=("HOME=$1" "PHP_PEAR_SYSCONF_DIR=$1") kind
    mkdir -p "$prefix"/{bin,install} "$1/temporary" && cp "$(php-config --php-binary)" "$prefix/bin/php" || return
    # php_dir contains PEAR's code and, in hidden files that the glob omits, its package registry.
    ln -s "$(pecl config-get php_dir)"/* "$prefix/install" || return
    for kind in BIN DATA DOC EXTENSION INSTALL; do
        settings+=("PHP_PEAR_${kind}_DIR=$prefix/${kind,,}")
    done
    for kind in TEMP DOWNLOAD CACHE; do
        settings+=("PHP_PEAR_${kind}_DIR=$1/temporary")
    done
    cat >"$prefix/bin/php-config" <<SCRIPT
#!/usr/bin/env bash
case \$1 in
--prefix) echo ${prefix@Q} ;;
--extension-dir) echo ${prefix@Q}/extension ;;
--php-binary) echo ${prefix@Q}/bin/php ;;
*) exec $(command -v php-config) "\$@" ;;
esac
SCRIPT
    cat >"$prefix/bin/pecl" <<SCRIPT
#!/usr/bin/env bash
PATH=${prefix@Q}/bin:\$PATH exec env ${settings[*]@Q} $(command -v pecl) "\$@"
SCRIPT
    chmod +x "$prefix"/bin/{php-config,pecl}
}

install_package() {
    local pecl=$1/prefix/bin/pecl
    make_prefix "$1" &&
        (cd "$1" && "$pecl" package "$OLDPWD/package.xml") &&
        CFLAGS=-O0 MAKEFLAGS=-j$(nproc) "$pecl" install --offline "$1"/shadowmeta-*.tgz
}

install_wp_cli() {
    COMPOSER_ALLOW_SUPERUSER=1 COMPOSER_VENDOR_DIR=$WORK/wp-cli/vendor \
        composer install --no-progress --no-interaction --no-plugins --no-scripts
}

suite_package() {
    local phpunit directory=$RUN/package report=$RUN/package.xml
    find_phpunit || return 0
    mkdir "$directory"
    run_check 'package.xml lists the files of the tree' scripts/update-package --check
    run_check 'pecl package, then pecl install' install_package "$directory"
    run_check 'installing WP-CLI' install_wp_cli
    run_junit_program package "$report" env "SHADOWMETA_EXTENSION=$directory/prefix/extension/shadowmeta.so" \
        "SHADOWMETA_INSTALLED=$directory" "SHADOWMETA_WP_CLI=$WORK/wp-cli/vendor/wp-cli/wp-cli" \
        "${phpunit[@]}" --fail-on-skipped --display-skipped --log-junit "$report" tests/package
}
