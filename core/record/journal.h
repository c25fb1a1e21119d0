// What a script was told, as bytes for the log, from which core/session/replay.h can tell it again.
//
// A journal is a run of entries. Numbers are rounded to a fine decimal grid, and only what differs
// from the entries before is written, so a reading takes about a dozen bytes. The script is given
// the rounded numbers too, which makes a replay exact.
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "core/interface/script.h"

enum {
    JOURNAL_FORMAT = 1, // raise it with any change to the bytes, or to journal_digest()
    JOURNAL_NUMBER_LIMIT = 32,
    JOURNAL_ENTRY_SIZE = 640
};

enum journal_kind {
    JOURNAL_DONE,    // an answer with nothing in it
    JOURNAL_VALUE,   // a register, or whether a measurement passed
    JOURNAL_READING, // from read()
    JOURNAL_SHOWN,   // a reading, to a watched step
    JOURNAL_RESULT,  // of a step
    JOURNAL_BEGUN,   // no answer: a step or a wait has begun
    JOURNAL_KIND_COUNT
};

// Where a step began. A wait has only the time, which is the session's active time.
struct step_start {
    double time_s;
    double charge_ah;
    double energy_wh;
    double ramp_from;
};

struct journal_entry {
    enum journal_kind kind;
    uint32_t digest; // of the call that it is about
    struct script_answer answer;
    struct step_start start; // JOURNAL_BEGUN
    // JOURNAL_RESULT: what the step has left the charging output wanting.
    double left_v;
    double left_a;
};

// All zeros is an empty one. One that has been read to its end can be written on.
struct journal {
    size_t size; // so far
    int64_t latest[JOURNAL_NUMBER_LIMIT];
    int64_t change[JOURNAL_NUMBER_LIMIT]; // from the one before
};

// Tells one call from another. It leaves out a note's text, which steers nothing.
uint32_t journal_digest(const struct script_call *call);

// Returns the size of the entry in `bytes`, and leaves `frame` as it will be read.
size_t journal_write(struct journal *journal, struct journal_entry *entry,
                     uint8_t bytes[static JOURNAL_ENTRY_SIZE]);
// Reads the next entry from the `size` bytes of a whole journal. False if they are damaged.
bool journal_read(struct journal *journal, const uint8_t *bytes, size_t size,
                  struct journal_entry *entry);
