#include "app/cli/review/common.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "db/export/json.h"

struct log_reader begin_review(const char *db_option)
{
    struct log_path path;
    struct log_reader unfound = {.failed = true};
    return log_path_find(db_option, &path, &unfound.problem) ? log_reader_open(path.text) : unfound;
}

int end_review(struct log_reader *reader)
{
    struct problem problem;
    const bool printed = fflush(stdout) == 0 && !ferror(stdout);
    if (!printed)
        problem_set(&problem, "cannot write to standard output: %s.", strerror(errno));
    return log_reader_close(reader, &problem) && printed ? 0 : refuse(&problem);
}

void print_text(const char *text)
{
    for (; *text >= ' ' && *text < 0x7F; text++)
        putchar_unlocked(*text);
    if (!*text)
        return;
    char *shown = memory_copy_text(text);
    text_make_printable(shown);
    for (const char *at = shown; *at; at++)
        putchar_unlocked(*at == '\n' || *at == '\t' ? ' ' : *at);
    free(shown);
}

void print_written(const char *path, bool json)
{
    char shown[PATH_MAX];
    TEXT_COPY(shown, path);
    text_make_printable(shown);
    if (strcmp(path, "-") == 0)
        return;
    if (!json) {
        (void)fprintf(stderr, "Wrote %s\n", shown);
        return;
    }
    printf("{\"file\":");
    json_write_text(stdout, path);
    puts("}");
}

void print_json(struct rows rows)
{
    if (rows.reader->failed)
        return;
    json_write_rows(stdout, rows);
    putchar('\n');
}
