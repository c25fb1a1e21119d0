#include "db/owner.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/text.h"

enum {
    // proc(5), /proc/PID/stat.
    FIELD_STATE = 3,
    FIELD_START = 22,
    // A controller trips, and so ends its session, long before it has been unable to log for this.
    SILENT_LIMIT_S = 300
};

// Empty if it cannot be read.
static void read_text(const char *path, char *text, size_t size)
{
    FILE *file = fopen(path, "re");
    text[file ? fread(text, 1, size - 1, file) : 0] = '\0';
    if (file)
        (void)fclose(file);
}

struct process {
    char state; // 0 if the process cannot be seen
    int64_t start;
};

static struct process find_process(int64_t pid)
{
    char path[48];
    char line[1024];
    TEXT_FORMAT(path, "/proc/%" PRId64 "/stat", pid);
    read_text(path, line, sizeof line);
    const char *name_end = strrchr(line, ')');
    const char *field = name_end;
    for (int number = FIELD_STATE; field && number <= FIELD_START; number++)
        field = strchr(field + 1, ' ');
    if (!field)
        return (struct process){0};
    return (struct process){.state = name_end[2], .start = strtoll(field, NULL, 10)};
}

struct owner owner_self(void)
{
    struct owner self = {.pid = getpid(), .start = find_process(getpid()).start};
    struct stat status;
    if (stat("/proc/self/ns/pid", &status) == 0)
        self.pid_namespace = (int64_t)status.st_ino;
    read_text("/proc/sys/kernel/random/boot_id", self.boot, sizeof self.boot);
    self.boot[strcspn(self.boot, "\n")] = '\0';
    return self;
}

static bool is_gone(const struct owner *owner, double silent_s)
{
    const struct owner self = owner_self();
    if (strcmp(owner->boot, self.boot) != 0 || owner->pid <= 0)
        return true;
    if (owner->pid_namespace != self.pid_namespace) // in another container, its pid tells nothing
        return silent_s > SILENT_LIMIT_S;
    const struct process process = find_process(owner->pid);
    if (!process.state) // /proc may hide other users' processes
        return kill((pid_t)owner->pid, 0) != 0 && errno == ESRCH;
    return process.state == 'Z' || process.start != owner->start;
}

static void owner_is_gone(sqlite3_context *context, int count, sqlite3_value **values)
{
    (void)count;
    struct owner owner = {
        .pid = sqlite3_value_int64(values[0]),
        .start = sqlite3_value_int64(values[1]),
        .pid_namespace = sqlite3_value_int64(values[3]),
    };
    const char *boot = (const char *)sqlite3_value_text(values[2]);
    TEXT_COPY(owner.boot, boot ? boot : "");
    sqlite3_result_int(context, is_gone(&owner, sql_now() - sqlite3_value_double(values[4])));
}

bool owner_define_function(sqlite3 *db)
{
    return sqlite3_create_function(db, "owner_is_gone", 5, SQLITE_UTF8, NULL, owner_is_gone, NULL,
                                   NULL) == SQLITE_OK;
}
