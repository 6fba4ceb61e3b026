#include "ext/server_timing.h"

#include "interceptors/router/trace.h"
#include "interceptors/wordpress/post_response.h"

#include "SAPI.h"
#include "main/php_output.h"

/*
 * Headers are sent with the first byte of output, which a theme prints before most of its reads, so output is
 * buffered.
 */
#define OUTPUT_BUFFER_BYTES ((size_t)2 << 20)

static int (*stock_send_headers)(sapi_headers_struct *headers);

static void add_header(const trace *current)
{
    const uint64_t *counts = REQUEST(counts).request;
    uint64_t statement_count = counts_sum_statements(&REQUEST(counts));
    uint64_t served_us = current->served_ns / 1000;
    uint64_t sent_us = current->sent_ns / 1000;
    char line[512];
    if (statement_count == 0 && counts[SHM_STAT_HITS] == 0) {
        return; /* the request is not WordPress's, or the extension is inactive */
    }
    int length = snprintf(
        line, sizeof line,
        "Server-Timing: "
        "shadowmeta-memory;dur=%" PRIu64 ".%03" PRIu64 ";desc=\"%" PRIu64 " reads from memory\", "
        "shadowmeta-database;dur=%" PRIu64 ".%03" PRIu64 ";desc=\"%" PRIu64 " reads from the database\", "
        "shadowmeta-meta;desc=\"Meta of %" PRIu64 " of %" PRIu64 " objects from memory\"",
        served_us / 1000, served_us % 1000, counts[COUNT_SAVED_STATEMENTS], sent_us / 1000, sent_us % 1000,
        statement_count - counts[COUNT_SAVED_STATEMENTS], counts[SHM_STAT_HITS],
        counts[SHM_STAT_HITS] + counts[SHM_STAT_MISSES]);
    /* PHP marks the headers as sent just before it calls send_headers, and would reject another header. */
    bool were_sent = SG(headers_sent);
    SG(headers_sent) = false;
    sapi_header_op(SAPI_HEADER_ADD, &(sapi_header_line){.line = line, .line_len = (size_t)length});
    SG(headers_sent) = were_sent;
}

/*
 * Adds the Server-Timing header if it is enabled, then passes `headers` to the SAPI. Wrapping the SAPI's
 * callback leaves header_register_callback(), which holds only one callback, available to the site.
 */
static int handle_send_headers(sapi_headers_struct *headers)
{
    if (SETTING(server_timing) && trace_get_current() != NULL) {
        add_header(trace_get_current());
    }
    return stock_send_headers != NULL ? stock_send_headers(headers) : SAPI_HEADER_DO_SEND;
}

void server_timing_startup(void)
{
    stock_send_headers = sapi_module.send_headers;
    sapi_module.send_headers = handle_send_headers;
}

void server_timing_shutdown(void)
{
    if (sapi_module.send_headers == handle_send_headers) {
        sapi_module.send_headers = stock_send_headers;
    }
}

void server_timing_begin_request(void)
{
    if (SETTING(server_timing) && SETTING(enabled) && post_response_has_client()) {
        trace_begin(false);
        php_output_start_user(NULL, OUTPUT_BUFFER_BYTES, PHP_OUTPUT_HANDLER_STDFLAGS);
    }
}

void server_timing_end_request(void)
{
    if (SETTING(server_timing) && trace_get_current() != NULL && !SG(headers_sent)) {
        add_header(trace_get_current());
    }
}
