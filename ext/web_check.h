/*
 * The web server's side of `shadowmeta doctor`'s check that pages are served from shared memory.
 *
 * The command creates an empty file in shm_path, named after a random token and DB_NAME, and requests a page
 * with the query string shadowmeta-check=TOKEN. Only a process with the same directory and database finds the
 * file. It writes one line to it: its user id, the number of reads served from shared memory, and its error
 * name or "-". The response is unchanged, so nothing is disclosed to the client.
 * plugin/src/Doctor/WebReport.php is the command's side.
 */
#ifndef EXT_WEB_CHECK_H
#define EXT_WEB_CHECK_H

/*
 * Writes the report if the query string requests one. Call it at the end of each request, before the counts
 * are reset.
 */
void web_check_write_report(void);

#endif
