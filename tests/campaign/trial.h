// One simulated charge with all that befalls it, as plain data. It is drawn from a seed, or written
// out by a test.
#pragma once

#include <stdio.h>

#include "drivers/sim/wire/wire.h"

enum {
    PAIR_COUNT = 8,
    CHEMISTRY_COUNT = 9,
    TRIAL_FAULT_LIMIT = 5,
    TRIAL_SETTING_LIMIT = 6
};

// A family of supplies on one of its interfaces, with the times that are stated for it.
struct pair {
    const char *name;
    const char *driver;
    const char *protocol; // NULL where the family has only one
    const char *model;
    double rated_v;
    double rated_a;
    double reading_s; // until a change at the output shows in a reading, at the default `poll`
    double off_s;     // until an off has reached the unit
    bool has_enable;
    double accuracy; // of its voltage
};
extern const struct pair pairs[PAIR_COUNT];

enum chemistry_family {
    LITHIUM,
    LEAD,
    NICKEL
};

// For one cell, as docs/files.md promises. The checker does not ask the program for its limits.
struct chemistry {
    const char *name;
    enum chemistry_family family;
    double charge_v;
    double allowed_v;
    double max_v;
    double min_v;
    double min_c;
    double max_c;
    double max_heating_c_per_min;
    double fastest_rate; // in capacities an hour; simulated packs that allow it fill in a minute
};
extern const struct chemistry chemistries[CHEMISTRY_COUNT];

enum trial_bms {
    NO_BMS,
    ELCON_BMS,
    PYLONTECH_BMS,
    DBC_BMS
};

enum wiring {
    DIRECT,
    DIODE,
    CONTACTOR
};

#define TRIAL_DIODE_DROP_V 0.6
#define TRIAL_MAX_LOAD_A 3
#define TRIAL_LONGEST SECONDS(900)

// A pack file may allow less than the charge needs.
enum trial_limit {
    AMPLE_LIMITS,
    SHORT_OF_TIME,
    SHORT_OF_CHARGE
};

// What a fault's delay counts from.
enum cue {
    CUE_START,
    CUE_STEP_END, // of the step `cue_step`
    CUE_NEARLY_FULL
};

struct trial_fault {
    char name[NAME_SIZE]; // as for --fault
    enum cue cue;
    unsigned cue_step;
    nanos delay;
    nanos duration; // NEVER is for good
};

// What must have happened to the pack if the charge is completed. Zeros ask for nothing.
struct goal {
    double voltage_v; // at which it takes no more than `cutoff_a`
    double cutoff_a;
    double charge_ah;
    double soc;
    double least_soc; // of its fullest cell, whatever voltage and current have shown
};

struct trial {
    uint64_t seed;

    const struct pair *pair;
    unsigned variant;
    enum wiring wiring;
    bool has_sensor;

    const struct chemistry *chemistry;
    unsigned series;
    double max_current_a;
    enum trial_bms bms;
    enum trial_limit limit;
    double soc;
    double ambient_c;
    double high_cell;
    bool has_load; // up to TRIAL_MAX_LOAD_A
    bool may_pause;
    bool wake;

    const char *profile;
    char settings[TRIAL_SETTING_LIMIT][NAME_SIZE];
    size_t setting_count;
    struct goal goal;

    struct trial_fault faults[TRIAL_FAULT_LIMIT];
    size_t fault_count;
    // Spoils one exchange, counted from 1, or with `for_good` all from there until long after the
    // link counts as lost. A simulation cannot end before off is confirmed.
    enum spoil spoil;
    unsigned long exchange;
    bool for_good;
};

struct trial trial_draw(uint64_t seed);
// A sound CC-CV charge of a small LFP pack, of about half a minute.
struct trial trial_plain(const struct pair *pair);

__attribute__((format(printf, 2, 3))) void trial_set(struct trial *trial, const char *format, ...);
// A duration of INFINITY is for good.
struct trial_fault *trial_add_fault(struct trial *trial, const char *name, double delay_s,
                                    double duration_s);

double trial_capacity_ah(const struct trial *trial);
double trial_max_charge_ah(const struct trial *trial);
nanos trial_max_time(const struct trial *trial);

struct file_text {
    char text[1024];
};
// Without `sim`, so that many trials share one file.
struct file_text trial_pack_file(const struct trial *trial);
struct file_text trial_station_file(const struct trial *trial);
void trial_describe(const struct trial *trial, FILE *stream);
