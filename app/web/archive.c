// The log, as the review commands give it. A reply is written to a temporary file first, so that a
// slow client holds no snapshot of the log open, and a failure is never taken for the whole.
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/common/review_options.h"
#include "app/web/handlers.h"
#include "core/base/text.h"
#include "db/export/json.h"
#include "db/export/report.h"

enum {
    CURVE_SLICES = 200
};

struct spool {
    struct log_reader reader;
    FILE *out;
    enum refusal refusal; // if the reader fails
    struct logged_session sessions[WORD_LIST_LIMIT];
    size_t count;
};

static FILE *open_nameless_file(void)
{
    const char *folder = getenv("TMPDIR");
    char path[PATH_MAX];
    TEXT_FORMAT(path, "%s/chargehand-XXXXXX", folder && folder[0] ? folder : P_tmpdir);
    const int file = mkostemp(path, O_CLOEXEC);
    if (file < 0)
        return NULL;
    unlink(path);
    FILE *stream = fdopen(file, "w");
    if (!stream)
        close(file);
    return stream;
}

static void fail_to_write(struct spool *spool)
{
    log_reader_refuse(&spool->reader, "cannot write a temporary file: %s. Check TMPDIR, or /tmp.",
                      strerror(errno));
}

// Whether there is something to write to `out`. Either way, spool_reply() ends it.
static bool spool_open(struct spool *spool, const struct call *call)
{
    *spool = (struct spool){.reader = log_reader_open(call->setup->log_path),
                            .refusal = REFUSAL_UNAVAILABLE};
    spool->out = open_nameless_file();
    if (!spool->out)
        fail_to_write(spool);
    return !spool->reader.failed;
}

// The same for the sessions that the path names, with commas between.
static bool spool_sessions(struct spool *spool, const struct call *call, size_t most)
{
    if (!spool_open(spool, call))
        return false;
    char ids[sizeof call->name];
    TEXT_COPY(ids, call->name);
    for (char *rest = ids; rest && !spool->reader.failed;) {
        const char *id = strsep(&rest, ",");
        if (spool->count == most) {
            spool->refusal = REFUSAL_INVALID;
            log_reader_refuse(&spool->reader, "too many sessions: this takes %zu at most.", most);
        } else if (!session_find(&spool->reader, id, &spool->sessions[spool->count++])) {
            spool->refusal = REFUSAL_NOT_FOUND;
        }
    }
    return !spool->reader.failed;
}

static struct response spool_reply(struct spool *spool, const char *type)
{
    int file = -1;
    off_t size = 0;
    if (!spool->reader.failed) {
        if (fflush(spool->out) == 0 && !ferror(spool->out))
            file = fcntl(fileno(spool->out), F_DUPFD_CLOEXEC, 0);
        if (file < 0)
            fail_to_write(spool);
        size = ftello(spool->out);
    }
    if (spool->out)
        (void)fclose(spool->out);
    struct problem problem;
    if (!log_reader_close(&spool->reader, &problem))
        return response_refusal(spool->refusal, "%s", problem.text);
    return response_with(mhd.create_response_from_fd64((uint64_t)size, file), type);
}

// The file's name is made of numbers, so that no user's text gets into a header.
static struct response spool_download(struct spool *spool, const char *type, const char *ending)
{
    const struct response reply = spool_reply(spool, type);
    char header[128];
    TEXT_FORMAT(header, "attachment; filename=\"%s-%" PRId64 "%s\"",
                spool->count > 1 ? "comparison" : "session", spool->sessions[0].id, ending);
    if (reply.status == MHD_HTTP_OK)
        response_add_header(reply, MHD_HTTP_HEADER_CONTENT_DISPOSITION, header);
    return reply;
}

static const char *query_or(const struct call *call, const char *name, const char *fallback)
{
    const char *value = call_query(call, name);
    return value ? value : fallback;
}

static bool parse_limit(const char *text, int64_t *limit, struct problem *problem)
{
    if (!text)
        return true;
    char *end = NULL;
    *limit = strtoll(text, &end, 10);
    return (*limit > 0 && !*end) ||
           problem_set(problem, "limit: \"%.40s\" is not a whole number above 0.", text);
}

struct response get_sessions(const struct call *call)
{
    struct session_filter filter = {.pack = call_query(call, "pack"),
                                    .channel = call_query(call, "channel"),
                                    .outcome = call_query(call, "outcome")};
    struct problem problem;
    if (!parse_date("since", call_query(call, "since"), &filter.since_unix_s, &problem) ||
        !parse_date("before", call_query(call, "before"), &filter.before_unix_s, &problem) ||
        !check_outcome("outcome", filter.outcome, &problem) ||
        !parse_limit(call_query(call, "limit"), &filter.limit, &problem))
        return response_refusal(REFUSAL_INVALID, "%s", problem.text);
    struct spool spool;
    if (spool_open(&spool, call)) {
        json_write_rows(spool.out, sessions_list(&spool.reader, filter));
        (void)fputc('\n', spool.out);
    }
    return spool_reply(&spool, JSON_TYPE);
}

struct response get_session(const struct call *call)
{
    struct spool spool;
    if (spool_sessions(&spool, call, 1)) {
        (void)fputc('{', spool.out);
        json_write_session(spool.out, &spool.reader, spool.sessions, 0);
        (void)fputs("}\n", spool.out);
    }
    return spool_reply(&spool, JSON_TYPE);
}

struct response get_curves(const struct call *call)
{
    struct spool spool;
    if (spool_sessions(&spool, call, 1))
        report_write_curves(spool.out, &spool.reader, spool.sessions, CURVE_SLICES);
    return spool_reply(&spool, JSON_TYPE);
}

struct response get_export(const struct call *call)
{
    static const char *const endings[] = {
        [EXPORT_CSV] = ".csv", [EXPORT_JSON] = ".json", [EXPORT_BDF] = ".bdf.csv"};
    const char *table = query_or(call, "table", "readings");
    struct export_choice choice;
    struct problem problem;
    if (!export_choose("", query_or(call, "format", "csv"), table, &choice, &problem))
        return response_refusal(REFUSAL_INVALID, "%s", problem.text);
    struct spool spool;
    if (spool_sessions(&spool, call, 1))
        export_write(spool.out, &spool.reader, spool.sessions, choice);
    char ending[NAME_SIZE];
    TEXT_FORMAT(ending, "-%s%s", table, endings[choice.format]);
    return spool_download(
        &spool, choice.format == EXPORT_JSON ? JSON_TYPE : "text/csv; charset=utf-8", ending);
}

struct response get_report(const struct call *call)
{
    static const char *const formats[] = {"html", "json", NULL};
    int is_json = 0;
    struct problem problem;
    if (!parse_choice("format", query_or(call, "format", "html"), formats, &is_json, &problem))
        return response_refusal(REFUSAL_INVALID, "%s", problem.text);
    struct spool spool;
    if (spool_sessions(&spool, call, WORD_LIST_LIMIT))
        (is_json ? report_write_data : report_sessions)(spool.out, &spool.reader, spool.sessions,
                                                        spool.count);
    return is_json ? spool_reply(&spool, JSON_TYPE)
                   : spool_download(&spool, "text/html; charset=utf-8", ".html");
}
