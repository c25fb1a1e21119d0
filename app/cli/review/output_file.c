#include "app/cli/review/output_file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"

static bool fail(const struct output *output, struct review *review, const char *cause)
{
    if (!review->failed)
        problem_set(&review->problem, "%s: cannot write it: %s. Name another file.", output->name,
                    cause);
    review->failed = true;
    return false;
}

static bool is_part_of_log(const char *path, const struct review *review)
{
    static const char *const suffixes[] = {"", "-wal", "-shm"};
    char log[PATH_MAX];
    if (!realpath(review->file->path, log) || strncmp(path, log, strlen(log)) != 0)
        return false;
    for (size_t i = 0; i < COUNT_OF(suffixes); i++) {
        if (strcmp(path + strlen(log), suffixes[i]) == 0)
            return true;
    }
    return false;
}

static bool is_database(const char *path)
{
    static const char magic[] = "SQLite format 3";
    char start[sizeof magic] = "";
    FILE *file = fopen(path, "rbe");
    if (!file)
        return false;
    const size_t length = fread(start, 1, sizeof start, file);
    (void)fclose(file);
    return length == sizeof magic && memcmp(start, magic, sizeof magic) == 0;
}

static FILE *open_draft(struct output *output, mode_t mode)
{
    TEXT_FORMAT(output->draft, "%s.XXXXXX", output->target);
    const int descriptor = mkstemp(output->draft);
    if (descriptor < 0)
        return NULL;
    fchmod(descriptor, mode); // a FAT drive refuses, and has no need of it
    return fdopen(descriptor, "w");
}

static mode_t usual_mode(void)
{
    const mode_t mask = umask(0);
    umask(mask);
    return DEFFILEMODE & ~mask;
}

bool output_open(struct output *output, const char *path, struct review *review)
{
    struct stat status;
    *output = (struct output){.stream = stdout, .name = path};
    if (review->failed || !path || strcmp(path, "-") == 0)
        return !review->failed;
    const bool exists = stat(path, &status) == 0;
    const bool resolved = realpath(path, output->target) != NULL;
    if (!resolved)
        TEXT_FORMAT(output->target, "%s%s", path[0] == '/' ? "" : "./", path);
    if (exists && !(resolved && S_ISREG(status.st_mode))) // as /dev/stdout may be
        output->stream = fopen(path, "we");
    else if (is_part_of_log(output->target, review) || is_database(path))
        return fail(output, review, "it is a database, and would be lost");
    else if (exists && access(path, W_OK) != 0)
        output->stream = NULL;
    else
        output->stream = open_draft(output, exists ? status.st_mode & ACCESSPERMS : usual_mode());
    return output->stream || fail(output, review, strerror(errno));
}

bool output_close(struct output *output, struct review *review)
{
    if (output->stream == stdout)
        return !review->failed;
    const bool broke = ferror(output->stream);
    if (fclose(output->stream) != 0 || broke)
        fail(output, review, strerror(errno));
    if (output->draft[0] && !review->failed && rename(output->draft, output->target) != 0)
        fail(output, review, strerror(errno));
    if (output->draft[0] && review->failed)
        unlink(output->draft);
    return !review->failed;
}
