/* shadowmeta_status(), whose keys docs/status.md describes, and the phpinfo section. */
#ifndef EXT_STATUS_H
#define EXT_STATUS_H

#define SHADOWMETA_VERSION "0.3.0"

/* Prints the extension's phpinfo() table. */
void status_print_info(void);

#endif
