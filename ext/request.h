/* The life cycle of all interceptors together. */
#ifndef EXT_REQUEST_H
#define EXT_REQUEST_H

/* Initializes the process's state and installs the mysqlnd plugin. Called from MINIT. */
void interceptors_startup(void);
/* Uninstalls the interceptors and frees the process's state. Called from MSHUTDOWN. */
void interceptors_shutdown(void);
/* Initializes the request's state. Called from RINIT. */
void interceptors_begin_request(void);
/* Runs the post-response work, publishes the request's counts and frees its state. Called from RSHUTDOWN. */
void interceptors_end_request(void);

#endif
