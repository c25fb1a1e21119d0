#include "app/cli/review/output_file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"

static bool fail(const struct output_file *output, struct log_reader *reader, const char *cause)
{
    if (!reader->failed)
        problem_set(&reader->problem, "%s: cannot write it: %s. Name another file.", output->name,
                    cause);
    reader->failed = true;
    return false;
}

static bool is_part_of_log(const char *path, const struct log_reader *reader)
{
    static const char *const suffixes[] = {"", "-wal", "-shm"};
    char log[PATH_MAX];
    if (!realpath(reader->file->path, log) || strncmp(path, log, strlen(log)) != 0)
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

static FILE *open_draft(struct output_file *output, mode_t mode)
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

bool output_file_open(struct output_file *output, const char *path, struct log_reader *reader)
{
    struct stat status;
    *output = (struct output_file){.stream = stdout, .name = path};
    if (reader->failed || !path || strcmp(path, "-") == 0)
        return !reader->failed;
    const bool exists = stat(path, &status) == 0;
    const bool resolved = realpath(path, output->target) != NULL;
    if (!resolved)
        TEXT_FORMAT(output->target, "%s%s", path[0] == '/' ? "" : "./", path);
    if (exists && !(resolved && S_ISREG(status.st_mode))) // as /dev/stdout may be
        output->stream = fopen(path, "we");
    else if (is_part_of_log(output->target, reader) || is_database(path))
        return fail(output, reader, "it is a database, and would be lost");
    else if (exists && access(path, W_OK) != 0)
        output->stream = NULL;
    else
        output->stream = open_draft(output, exists ? status.st_mode & ACCESSPERMS : usual_mode());
    return output->stream || fail(output, reader, strerror(errno));
}

bool output_file_close(struct output_file *output, struct log_reader *reader)
{
    if (output->stream == stdout)
        return !reader->failed;
    const bool broke = ferror(output->stream);
    if (fclose(output->stream) != 0 || broke)
        fail(output, reader, strerror(errno));
    if (output->draft[0] && !reader->failed && rename(output->draft, output->target) != 0)
        fail(output, reader, strerror(errno));
    if (output->draft[0] && reader->failed)
        unlink(output->draft);
    return !reader->failed;
}
