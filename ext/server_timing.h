/* The Server-Timing header, for shadowmeta.server_timing. It holds numbers and fixed words only. */
#ifndef EXT_SERVER_TIMING_H
#define EXT_SERVER_TIMING_H

/* Wraps the SAPI's send_headers callback. */
void server_timing_startup(void);
/* Restores the SAPI's send_headers callback, unless another extension has replaced the wrapper. */
void server_timing_shutdown(void);
/* Starts tracing and output buffering if the setting is on and the request has an HTTP client. */
void server_timing_begin_request(void);

/*
 * Adds the header if the headers are still unsent, as for a response without a body. Call it before the
 * request's counts are reset.
 */
void server_timing_end_request(void);

#endif
