// Tells a log from other files, and brings it up to date. A list of migrations is the files of
// db/migrations/ in order: the first makes version 1, and so on.
#pragma once

#include "core/base/embedded.h"
#include "core/base/problem.h"
#include "db/sql.h"

extern const struct embedded log_migrations[];

struct schema_stamp {
    int64_t application_id;
    int64_t version;
    bool ever_had_tables;
};

// From the file's first bytes alone, which takes no lock and makes no -wal or -shm file. It may be
// behind what is in the write-ahead log.
bool schema_peek(sqlite3 *db, struct schema_stamp *stamp);
bool schema_read(sqlite3 *db, struct schema_stamp *stamp);

// True for a log that is no newer than `migrations`, and for an empty database, which is version 0.
bool schema_accepts(const struct embedded *migrations, struct schema_stamp stamp,
                    struct problem *problem);
bool schema_is_current(const struct embedded *migrations, struct schema_stamp stamp);
// Within a transaction, on a database whose stamp is accepted.
bool schema_migrate(sqlite3 *db, const struct embedded *migrations, struct schema_stamp stamp);
