// For db/write/store.c: a session that has ended is opened again, to be resumed.
#pragma once

#include "db/write/store.h"

// Makes the summary that session's, with OWNERSHIP_ASKING.
void reopen_ask(struct session_row *row, const struct resumption *resumption);
// Opens it at `t_s`, keeping its earlier end as an event, and reads its totals. If it is no longer
// as it was loaded, the summary has OWNERSHIP_LOST.
bool reopen_claim(sqlite3 *db, const struct owner *owner, struct session_row *row,
                  const struct record *record);
// Notes why it has not been opened, given the attempt's LOG_END.
bool reopen_give_up(sqlite3 *db, const struct session_row *row, const struct log_entry *end);
