// For db/write/store.c: a session that has ended is opened again, to be resumed.
#pragma once

#include "db/write/store.h"

// Makes the tally that session's, with STANDING_ASKING.
void reopen_ask(struct tally *tally, const struct resumption *resumption);
// Opens it at `t_s`, keeping its earlier end as an event, and reads its totals. If it is no longer
// as it was loaded, the tally has STANDING_LOST.
bool reopen_claim(sqlite3 *db, const struct owner *owner, struct tally *tally, double t_s);
// Notes why it has not been opened, given the attempt's LOG_END.
bool reopen_give_up(sqlite3 *db, const struct tally *tally, const struct log_entry *end);
