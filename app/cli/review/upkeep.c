// `chargehand note`, `backup` and `prune`
#include "db/write/upkeep.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/cli/commands.h"
#include "app/cli/review/common.h"
#include "app/cli/review/output_file.h"
#include "core/base/memory.h"
#include "core/base/text.h"

enum {
    NOTE_LIMIT = 1000
};

static bool join_note(const struct word_list *operands, char *text, size_t size,
                      struct problem *problem)
{
    for (size_t i = 1; i < operands->count; i++)
        text_append(text, size, "%s%s", i > 1 ? " " : "", operands->words[i]);
    text_make_valid(text);
    if (strlen(text) > NOTE_LIMIT)
        return problem_set(problem, "a note has at most %d bytes. Make it several.", NOTE_LIMIT);
    return text[strspn(text, " \t\n")] || problem_set(problem, "the note is empty.");
}

int cli_note(int argc, char **argv)
{
    const char *db = NULL;
    bool json = false;
    const struct option_row options[] = {LOG_PATH_OPTION(db), JSON_OPTION(json), {0}};
    const struct usage usage = {
        "note ID TEXT... [options]",
        "Adds a note to a session, for `show` and `report`. ID may be `last`.", options, 2,
        WORD_LIST_LIMIT};
    struct problem problem;
    char text[2 * NOTE_LIMIT] = "";
    const struct word_list operands = options_parse(&usage, argc, argv);
    if (!join_note(&operands, text, sizeof text, &problem))
        return refuse(&problem);

    struct log_reader reader = begin_review(db);
    struct logged_session session;
    struct log_path path;
    session_find(&reader, operands.words[0], &session);
    if (!log_reader_close(&reader, &problem) || !log_path_find(db, &path, &problem) ||
        !upkeep_add_note(path.text, session.id, text, &problem))
        return refuse(&problem);
    printf(json ? "{\"session\":%" PRId64 "}\n" : "Added to session %" PRId64 ".\n", session.id);
    return 0;
}

int cli_backup(int argc, char **argv)
{
    const char *db = NULL;
    const char *file = NULL;
    bool json = false;
    const struct option_row options[] = {
        OUTPUT_OPTION(file, "The same as FILE"), LOG_PATH_OPTION(db), JSON_OPTION(json), {0}};
    const struct usage usage = {"backup FILE [options]",
                                "Copies the log to a new file, safely even during a charge.",
                                options, 0, 1};
    struct problem problem;
    const struct word_list operands = options_parse(&usage, argc, argv);
    if (operands.count)
        file = operands.words[0];
    if (!file || strcmp(file, "-") == 0) {
        problem_set(&problem, "name the file to write, as in `chargehand backup copy.db`.");
        return refuse(&problem);
    }
    if (access(file, F_OK) == 0) {
        problem_set(&problem, "%s: it exists, and a backup replaces nothing. Name a new file.",
                    file);
        return refuse(&problem);
    }

    struct log_reader reader = begin_review(db);
    struct output_file output;
    if (output_file_open(&output, file, &reader)) {
        reader.failed = !upkeep_backup(&reader, output.draft, &reader.problem);
        if (output_file_close(&output, &reader))
            print_written(file, json);
    }
    return end_review(&reader);
}

struct doomed {
    int64_t *ids;
    size_t count;
};

static bool find_doomed(const char *path, double before_unix_s, struct doomed *doomed,
                        struct problem *problem)
{
    struct log_reader reader = log_reader_open(path);
    const struct session_filter filter = {.since_unix_s = NAN, .before_unix_s = before_unix_s};
    for (struct rows row = sessions_list(&reader, filter); rows_next(&row);) {
        if (!*rows_text(&row, "outcome"))
            continue; // it is running
        doomed->ids = memory_resize(doomed->ids, doomed->count + 1, sizeof *doomed->ids);
        doomed->ids[doomed->count++] = (int64_t)rows_number(&row, "id");
    }
    return log_reader_close(&reader, problem);
}

static bool is_confirmed(size_t count, const char *before, struct problem *problem)
{
    char answer[16] = "";
    (void)fprintf(stderr, "Delete %zu session%s started before %s, for good? [y/N] ", count,
                  count == 1 ? "" : "s", before);
    if (!fgets(answer, sizeof answer, stdin) || !isatty(STDIN_FILENO))
        (void)fputc('\n', stderr);
    answer[strcspn(answer, "\r\n")] = '\0';
    return strcasecmp(answer, "y") == 0 || strcasecmp(answer, "yes") == 0 ||
           problem_set(problem, "nothing was deleted. Answer y, or give --yes.");
}

int cli_prune(int argc, char **argv)
{
    const char *before = NULL;
    const char *db = NULL;
    bool yes = false;
    bool json = false;
    const struct option_row options[] = {
        {"--before", "DATE", "Those started before 2025-03-31, say", .value = &before},
        {"--yes", NULL, "Do not ask", .flag = &yes},
        LOG_PATH_OPTION(db),
        JSON_OPTION(json),
        {0},
    };
    const struct usage usage = {"prune --before DATE [options]",
                                "Deletes old sessions, after asking. One that is running is kept.",
                                options, 0, 0};
    struct problem problem;
    options_parse(&usage, argc, argv);
    if (!before) {
        problem_set(&problem, "say which sessions to delete, as in --before 2025-03-31.");
        return refuse(&problem);
    }

    struct log_path path;
    struct doomed doomed = {0};
    double before_unix_s = 0;
    const bool pruned =
        parse_date("--before", before, &before_unix_s, &problem) &&
        log_path_find(db, &path, &problem) &&
        find_doomed(path.text, before_unix_s, &doomed, &problem) &&
        (yes || doomed.count == 0 || is_confirmed(doomed.count, before, &problem)) &&
        upkeep_prune(path.text, doomed.ids, doomed.count, &problem);
    free(doomed.ids);
    if (!pruned)
        return refuse(&problem);
    if (json)
        printf("{\"deleted\":%zu}\n", doomed.count);
    else
        printf("Deleted %zu session%s.\n", doomed.count, doomed.count == 1 ? "" : "s");
    return 0;
}
