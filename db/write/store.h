// Turns log entries into rows, within its caller's transaction.
#pragma once

#include "db/owner.h"
#include "db/write/batch.h"

enum {
    ANSWER_PIECE_SIZE = 1000 // four fill a page
};

enum ownership {
    OWNERSHIP_OWN,
    OWNERSHIP_ASKING, // to be resumed: it is added to, and nothing of it is changed
    OWNERSHIP_LOST    // another controller has resumed it first, or it has been pruned
};

// What is known of a session so far. Its caller goes back to a copy when a transaction fails.
struct session_row {
    int64_t session; // 0 before its LOG_BEGIN
    enum ownership ownership;
    bool resumed;
    bool changed; // since it was last stored
    struct dates dates;
    double duration_s;
    double charge_ah;
    double energy_wh;
    double cc_s;
    double cv_s;
    double start_voltage_v;
    double peak_temperature_c;
    int64_t reading_count;
    double last_reading_s;
    double active_s;
    double trusted_v;
    double simulated_soc;
    // The end of its journal, which is stored again as it grows.
    struct {
        size_t position;
        size_t size;
        bool changed;
        uint8_t bytes[ANSWER_PIECE_SIZE];
    } piece;
    struct {
        unsigned number; // 0 between steps
        enum mode mode;  // what its kind implies
        double charge_before_ah;
        double energy_before_wh;
    } step;
};

struct store;

struct store *store_new(sqlite3 *db);
void store_free(struct store *store);

bool store_record(struct store *store, struct session_row *row, const struct record *record);
// Brings the rows of the session and of its open step up to date, if they have changed.
bool store_totals(struct store *store, struct session_row *row);
