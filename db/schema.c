#include "db/schema.h"

#include <inttypes.h>
#include <string.h>

#include "core/base/text.h"

enum {
    APPLICATION_ID = 0x43484E44, // "CHND"
    // "Database File Format", section 1.3.
    HEADER_SIZE = 100,
    HEADER_SCHEMA_COOKIE = 40,
    HEADER_USER_VERSION = 60,
    HEADER_APPLICATION_ID = 68
};

static int64_t big_endian(const uint8_t *bytes)
{
    return (int64_t)bytes[0] << 24 | bytes[1] << 16 | bytes[2] << 8 | bytes[3];
}

// It reads through SQLite's descriptor, because closing one of our own would drop the locks of
// every connection that this process has to the file.
bool schema_peek(sqlite3 *db, struct schema_stamp *stamp)
{
    static const char magic[] = "SQLite format 3";
    sqlite3_file *file = NULL;
    sqlite3_int64 size = 0;
    uint8_t header[HEADER_SIZE];
    if (sqlite3_file_control(db, "main", SQLITE_FCNTL_FILE_POINTER, &file) != SQLITE_OK ||
        file->pMethods->xFileSize(file, &size) != SQLITE_OK)
        return false;
    const int code = file->pMethods->xRead(file, header, sizeof header, 0);
    if (code != SQLITE_OK && code != SQLITE_IOERR_SHORT_READ)
        return false;
    if (code == SQLITE_OK && memcmp(header, magic, sizeof magic) == 0) {
        *stamp = (struct schema_stamp){
            .application_id = big_endian(header + HEADER_APPLICATION_ID),
            .version = big_endian(header + HEADER_USER_VERSION),
            .ever_had_tables = big_endian(header + HEADER_SCHEMA_COOKIE) != 0,
        };
    } else {
        // SQLite gives the size of a one-byte file as 0.
        *stamp = (struct schema_stamp){.application_id = size == 0 && header[0] == 0 ? 0 : -1};
    }
    return true;
}

bool schema_read(sqlite3 *db, struct schema_stamp *stamp)
{
    sqlite3_stmt *query = sql_prepare(
        db, "SELECT * FROM pragma_application_id, pragma_user_version, pragma_schema_version",
        NULL);
    if (!query)
        return false;
    sqlite3_step(query);
    *stamp = (struct schema_stamp){
        .application_id = sqlite3_column_int64(query, 0),
        .version = sqlite3_column_int64(query, 1),
        .ever_had_tables = sqlite3_column_int64(query, 2) != 0,
    };
    return sqlite3_finalize(query) == SQLITE_OK;
}

static int64_t latest_version(const struct embedded *migrations)
{
    int64_t count = 0;
    while (migrations[count].name)
        count++;
    return count;
}

bool schema_accepts(const struct embedded *migrations, struct schema_stamp stamp,
                    struct problem *problem)
{
    if (stamp.application_id == 0 && stamp.version == 0 && !stamp.ever_had_tables)
        return true;
    if (stamp.application_id != APPLICATION_ID || stamp.version < 1)
        return problem_set(problem, "this is not a Chargehand log, and was left as it is. "
                                    "Name another file with --db.");
    if (stamp.version > latest_version(migrations))
        return problem_set(problem,
                           "this log is from a newer Chargehand (format %" PRId64
                           "; this one knows up to %" PRId64 "), and was left as it is. "
                           "Upgrade, or name another file with --db.",
                           stamp.version, latest_version(migrations));
    return true;
}

bool schema_is_current(const struct embedded *migrations, struct schema_stamp stamp)
{
    return stamp.version == latest_version(migrations);
}

bool schema_migrate(sqlite3 *db, const struct embedded *migrations, struct schema_stamp stamp)
{
    for (int64_t version = stamp.version; migrations[version].name; version++) {
        char stamping[96];
        TEXT_FORMAT(stamping, "PRAGMA application_id = %d; PRAGMA user_version = %" PRId64,
                    APPLICATION_ID, version + 1);
        if (sqlite3_exec(db, migrations[version].text, NULL, NULL, NULL) != SQLITE_OK ||
            sqlite3_exec(db, stamping, NULL, NULL, NULL) != SQLITE_OK)
            return false;
    }
    return true;
}
