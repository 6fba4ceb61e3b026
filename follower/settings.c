#include "follower/settings.h"

#include <stdint.h>
#include <stdlib.h>

static const char *get_environment_variable(const char *name)
{
    const char *value = getenv(name);
    return value != NULL && value[0] != '\0' ? value : NULL;
}

bool follow_settings_read(follow_settings *settings, follow_error *error)
{
    *settings = (follow_settings){.shm_path = get_environment_variable("SHADOWMETA_SHM_PATH"),
                                  .database = get_environment_variable("SHADOWMETA_DB_NAME"),
                                  .host = get_environment_variable("SHADOWMETA_DB_HOST"),
                                  .socket = get_environment_variable("SHADOWMETA_DB_SOCKET"),
                                  .user = get_environment_variable("SHADOWMETA_DB_USER"),
                                  .password = get_environment_variable("SHADOWMETA_DB_PASSWORD"),
                                  .tls_ca = get_environment_variable("SHADOWMETA_DB_SSL_CA"),
                                  .tls_certificate = get_environment_variable("SHADOWMETA_DB_SSL_CERT"),
                                  .tls_key = get_environment_variable("SHADOWMETA_DB_SSL_KEY")};
    settings->uses_tls = get_environment_variable("SHADOWMETA_DB_SSL") != NULL || settings->tls_ca != NULL ||
                         settings->tls_certificate != NULL;
    if (settings->shm_path == NULL || settings->database == NULL || settings->user == NULL) {
        return follow_set_error(
            error, true,
            "SHADOWMETA_SHM_PATH, SHADOWMETA_DB_NAME and SHADOWMETA_DB_USER must be set, and %s is not. "
            "`shadowmeta follow` takes them from the site",
            settings->shm_path == NULL   ? "SHADOWMETA_SHM_PATH"
            : settings->database == NULL ? "SHADOWMETA_DB_NAME"
                                         : "SHADOWMETA_DB_USER");
    }
    const char *port = get_environment_variable("SHADOWMETA_DB_PORT");
    char *end = NULL;
    unsigned long number = port != NULL ? strtoul(port, &end, 10) : 0;
    if (port != NULL && (*end != '\0' || number > UINT16_MAX)) {
        return follow_set_error(error, true, "SHADOWMETA_DB_PORT must be a number up to 65535, not %s", port);
    }
    settings->port = (unsigned)number;
    return true;
}
