#include "db/logfile.h"

#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"

enum {
    LOCK_WAIT_S = 60,
    LOCK_RETRY_MS = 2,
    YIELD_MS = 5, // longer than LOCK_RETRY_MS
    OPEN_FLAGS = SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX
};

static bool is_locked_out(const struct logfile *file)
{
    return sqlite3_errcode(file->db) == SQLITE_BUSY;
}

static bool describe_error(sqlite3 *db, struct problem *problem)
{
    const int cause = sqlite3_system_errno(db);
    switch (sqlite3_errcode(db)) {
    case SQLITE_BUSY:
        return problem_set(problem, "another program keeps the log locked. End its transaction.");
    case SQLITE_FULL:
        return problem_set(problem, "the disk is full. Make room on it.");
    case SQLITE_READONLY:
        return problem_set(problem, "the log or its folder is read-only. Check their permissions, "
                                    "or name another file with --db.");
    case SQLITE_CANTOPEN:
        return problem_set(problem,
                           "cannot open the log: %s. Check its folder and permissions, or name "
                           "another file with --db.",
                           cause ? strerror(cause) : sqlite3_errmsg(db));
    case SQLITE_IOERR:
        return problem_set(problem, "disk I/O error%s%s. Check the disk.", cause ? ": " : "",
                           cause ? strerror(cause) : "");
    default:
        return problem_set(problem,
                           "the log is damaged (%s). Use a backup, or rescue what is left with "
                           "sqlite3's .recover command.",
                           sqlite3_errmsg(db));
    }
}

bool logfile_explain(const struct logfile *file, struct problem *problem)
{
    describe_error(file->db, problem);
    return problem_locate(problem, "%s", file->path);
}

// SQLite's own handler backs off to 100 ms, and so would never find a busy writer's short pauses.
static int wait_for_lock(void *context, int attempts)
{
    struct logfile *file = context;
    if (attempts == 0)
        file->locked_since = clock_real_now();
    if (clock_real_now() - file->locked_since >= file->lock_wait)
        return false;
    sqlite3_sleep(LOCK_RETRY_MS);
    return true;
}

void logfile_yield(void)
{
    sqlite3_sleep(YIELD_MS);
}

// As a URI, so that no name means anything special to SQLite.
static bool connect_to(struct logfile *file, int flags, const char *query)
{
    sqlite3_str *uri = sqlite3_str_new(NULL);
    sqlite3_str_appendall(uri, file->path[0] == '/' ? "file://" : "file:./");
    for (const char *at = file->path; *at; at++)
        sqlite3_str_appendf(uri, strchr("%?#", *at) ? "%%%02X" : "%c", *at);
    sqlite3_str_appendall(uri, query);
    char *text = sqlite3_str_finish(uri);
    sqlite3_close(file->db);
    const int code = sqlite3_open_v2(text, &file->db, flags | OPEN_FLAGS, NULL);
    sqlite3_free(text);
    return code == SQLITE_OK && sqlite3_busy_handler(file->db, wait_for_lock, file) == SQLITE_OK;
}

// 0 if there is no such file beside the log.
static ino_t companion_inode(const struct logfile *file, const char *suffix)
{
    char path[PATH_MAX];
    struct stat status;
    TEXT_FORMAT(path, "%s%s", sqlite3_db_filename(file->db, "main"), suffix);
    return stat(path, &status) == 0 ? status.st_ino : 0;
}

static bool is_writable(const struct logfile *file)
{
    char path[PATH_MAX];
    TEXT_COPY(path, sqlite3_db_filename(file->db, "main"));
    return !sqlite3_db_readonly(file->db, "main") && access(dirname(path), W_OK) == 0;
}

static bool check(const struct logfile *file, struct schema_stamp stamp, struct problem *problem)
{
    return schema_accepts(file->migrations, stamp, problem) ||
           problem_locate(problem, "%s", file->path);
}

static bool read_stamp(const struct logfile *file, struct schema_stamp *stamp,
                       struct problem *problem)
{
    return schema_read(file->db, stamp) ? check(file, *stamp, problem)
                                        : logfile_explain(file, problem);
}

static bool peek_stamp(const struct logfile *file, struct schema_stamp *stamp,
                       struct problem *problem)
{
    return schema_peek(file->db, stamp) ||
           problem_set(problem, "%s: cannot read the log. Check the disk.", file->path);
}

// Reading.

bool logfile_copy(const struct logfile *file, sqlite3 *to)
{
    sqlite3_backup *backup = sqlite3_backup_init(to, "main", file->db, "main");
    if (!backup)
        return false;
    const int code = sqlite3_backup_step(backup, -1);
    return sqlite3_backup_finish(backup) == SQLITE_OK && code == SQLITE_DONE;
}

static bool upgrade_private_copy(struct logfile *file, struct schema_stamp stamp)
{
    sqlite3 *copy = NULL;
    const bool copied =
        sqlite3_open_v2("", &copy, SQLITE_OPEN_READWRITE | OPEN_FLAGS, NULL) == SQLITE_OK &&
        (stamp.version == 0 || logfile_copy(file, copy));
    sqlite3_close(file->db);
    file->db = copy;
    return copied && schema_migrate(copy, file->migrations, stamp);
}

// Reading a WAL database makes -wal and -shm files, which only a connection that may write removes.
static bool reconnect_to_read(struct logfile *file)
{
    const bool writable = is_writable(file);
    if (!companion_inode(file, "-wal"))
        return writable || connect_to(file, SQLITE_OPEN_READONLY, "?immutable=1");
    if (writable || companion_inode(file, "-shm"))
        return connect_to(file, SQLITE_OPEN_READONLY, "");
    // A read-only copy with its -wal file alone. In this mode the index is kept in memory.
    return connect_to(file, SQLITE_OPEN_READONLY, "?vfs=unix-none") &&
           sqlite3_db_config(file->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL) == SQLITE_OK &&
           sql_run(file->db, "PRAGMA locking_mode = EXCLUSIVE", NULL);
}

static bool start_reading(struct logfile *file, struct problem *problem)
{
    struct schema_stamp stamp;
    if (!reconnect_to_read(file))
        return logfile_explain(file, problem);
    if (!read_stamp(file, &stamp, problem))
        return false;
    return schema_is_current(file->migrations, stamp) || upgrade_private_copy(file, stamp) ||
           logfile_explain(file, problem);
}

// Writing.

// SQLite goes on writing to a file that has been deleted, where nobody will find it.
static bool is_in_place(const struct logfile *file, struct problem *problem)
{
    int moved = 0;
    struct schema_stamp stamp;
    if (!file->ready)
        return true;
    if (!peek_stamp(file, &stamp, problem))
        return false;
    sqlite3_file_control(file->db, "main", SQLITE_FCNTL_HAS_MOVED, &moved);
    if (!moved && stamp.version > 0 && companion_inode(file, "-wal") == file->wal_inode)
        return true;
    return problem_set(problem,
                       "%s: the log or its -wal file was deleted, moved or replaced while in use. "
                       "Use `chargehand backup` and `prune` on a live log.",
                       file->path);
}

static enum transaction failure(const struct logfile *file)
{
    return is_locked_out(file) ? TRANSACTION_LOCKED_OUT : TRANSACTION_FAILED;
}

// The version is checked each time, since a newer program may upgrade the log at any moment.
static bool try_transaction(struct logfile *file, bool (*work)(sqlite3 *, void *), void *context,
                            struct problem *problem)
{
    struct schema_stamp stamp;
    if (!sql_run(file->db, "BEGIN IMMEDIATE", NULL))
        return logfile_explain(file, problem);
    if (!read_stamp(file, &stamp, problem))
        return false;
    return (schema_migrate(file->db, file->migrations, stamp) &&
            (!work || work(file->db, context)) && sql_run(file->db, "COMMIT", NULL)) ||
           logfile_explain(file, problem);
}

static enum transaction transact(struct logfile *file, bool (*work)(sqlite3 *, void *),
                                 void *context, struct problem *problem)
{
    if (try_transaction(file, work, context, problem))
        return TRANSACTION_COMMITTED;
    const enum transaction result = failure(file);
    if (!sqlite3_get_autocommit(file->db))
        sql_run(file->db, "ROLLBACK", NULL);
    return result;
}

// This lock is one that SQLite does not always wait for by itself.
static bool enter_wal_mode(struct logfile *file)
{
    const nanos deadline = clock_real_now() + file->lock_wait;
    while (!sql_run(file->db, "PRAGMA journal_mode = WAL", NULL)) {
        if (!is_locked_out(file) || clock_real_now() >= deadline)
            return false;
        sqlite3_sleep(LOCK_RETRY_MS);
    }
    return sql_run(file->db, "SELECT 1 FROM sessions LIMIT 0", NULL); // opens the -wal file
}

// The schema is made before WAL mode is entered, so that the file's own header says what it is.
static enum transaction make_ready(struct logfile *file, struct problem *problem)
{
    static const char settings[] = "PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8000000";
    struct schema_stamp stamp;
    if (!read_stamp(file, &stamp, problem))
        return failure(file);
    sqlite3_db_config(file->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
    if (sqlite3_exec(file->db, settings, NULL, NULL, NULL) != SQLITE_OK ||
        (stamp.version == 0 && !sql_run(file->db, "PRAGMA auto_vacuum = INCREMENTAL", NULL))) {
        logfile_explain(file, problem);
        return failure(file);
    }
    const enum transaction upgrade = transact(file, NULL, NULL, problem);
    if (upgrade != TRANSACTION_COMMITTED)
        return upgrade;
    if (!enter_wal_mode(file)) {
        logfile_explain(file, problem);
        return failure(file);
    }
    file->wal_inode = companion_inode(file, "-wal");
    file->ready = true;
    return TRANSACTION_COMMITTED;
}

enum transaction logfile_transact(struct logfile *file, bool (*work)(sqlite3 *db, void *context),
                                  void *context, struct problem *problem)
{
    if (!is_in_place(file, problem))
        return TRANSACTION_FAILED;
    const enum transaction readying =
        file->ready ? TRANSACTION_COMMITTED : make_ready(file, problem);
    return readying == TRANSACTION_COMMITTED ? transact(file, work, context, problem) : readying;
}

static bool start_writing(struct logfile *file, bool is_new, struct problem *problem)
{
    if (!is_writable(file))
        return problem_set(problem,
                           "%s: the log or its folder is read-only. Check their permissions, or "
                           "name another file with --db.",
                           file->path);
    // What is in a write-ahead log may yet show that the file is not ours to change.
    sqlite3_db_config(file->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE,
                      companion_inode(file, "-wal") != 0, NULL);
    file->lock_wait = is_new ? SECONDS(LOCK_WAIT_S) : 0;
    const enum transaction result = make_ready(file, problem);
    file->lock_wait = SECONDS(LOCK_WAIT_S);
    return result == TRANSACTION_COMMITTED || (result == TRANSACTION_LOCKED_OUT && !is_new);
}

// Opening.

static bool check_path(const char *path, enum logfile_access access, struct problem *problem)
{
    struct stat status;
    if (stat(path, &status) == 0)
        return S_ISREG(status.st_mode) ||
               problem_set(problem, "%s: this is %s. Name the log's file with --db.", path,
                           S_ISDIR(status.st_mode) ? "a folder" : "not an ordinary file");
    if (errno != ENOENT)
        return problem_set(problem, "%s: cannot open the log: %s. Name another file with --db.",
                           path, strerror(errno));
    return access == LOGFILE_CREATE ||
           problem_set(problem,
                       "%s: there is no log here. Run a charge, or name the log with --db.", path);
}

static bool start(struct logfile *file, enum logfile_access access, struct problem *problem)
{
    struct schema_stamp stamp;
    const int create = access == LOGFILE_CREATE ? SQLITE_OPEN_CREATE : 0;
    if (!connect_to(file, SQLITE_OPEN_READWRITE | create, ""))
        return logfile_explain(file, problem);
    if (!peek_stamp(file, &stamp, problem) || !check(file, stamp, problem))
        return false;
    return access == LOGFILE_READ ? start_reading(file, problem)
                                  : start_writing(file, stamp.version == 0, problem);
}

struct logfile *logfile_open_with(const struct embedded *migrations, const char *path,
                                  enum logfile_access access, struct problem *problem)
{
    if (!check_path(path, access, problem))
        return NULL;
    struct logfile *file = memory_new(1, sizeof *file);
    TEXT_COPY(file->path, path);
    file->migrations = migrations;
    file->lock_wait = SECONDS(LOCK_WAIT_S);
    if (start(file, access, problem))
        return file;
    logfile_close(file);
    return NULL;
}

struct logfile *logfile_open(const char *path, enum logfile_access access, struct problem *problem)
{
    return logfile_open_with(log_migrations, path, access, problem);
}

void logfile_close(struct logfile *file)
{
    if (file)
        sqlite3_close(file->db);
    free(file);
}

bool logfile_change(const char *path, bool (*work)(sqlite3 *db, void *context), void *context,
                    struct problem *problem)
{
    struct logfile *file = logfile_open(path, LOGFILE_WRITE, problem);
    const bool changed =
        file && logfile_transact(file, work, context, problem) == TRANSACTION_COMMITTED;
    logfile_close(file);
    return changed;
}
