// Draws a trial from a seed. Packs are small, fast and nearly full, so that a whole charge takes
// about a simulated minute. Their files come from a short list, so that each is read only once.
#include <math.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/random.h"
#include "core/base/text.h"
#include "drivers/registry.h"
#include "tests/campaign/hazards.h"

#define PROFILES SOURCE_DIR "/tests/campaign/profiles/"
#define PICK(random, array) ((array)[random_below((random), COUNT_OF(array))])

static bool one_in(struct random *random, unsigned count)
{
    return random_below(random, count) == 0;
}

// As likely in any one decade as in another, and in whole milliseconds.
static double span_s(struct random *random, double shortest_s, double longest_s)
{
    return round(1000 * exp(random_between(random, log(shortest_s), log(longest_s)))) / 1000;
}

enum {
    COTEK_IN_TENTHS = 5 // that variant of its emulator
};

static void draw_station(struct trial *trial, struct random *random)
{
    static const enum wiring wirings[] = {DIRECT, DIRECT, DIODE, CONTACTOR};
    trial->pair = &PICK(random, pairs);
    trial->variant =
        random_below(random, registry_family(trial->pair->driver)->emulator->variant_count);
    trial->wiring = PICK(random, wirings);
    trial->has_sensor = !one_in(random, 5);
}

static void draw_pack(struct trial *trial, struct random *random)
{
    static const double voltages_v[] = {13, 23};
    static const double currents_a[] = {10, 20, 40}; // the last is more than most supplies have
    static const enum trial_bms kinds[] = {NO_BMS,    NO_BMS,        NO_BMS,
                                           ELCON_BMS, PYLONTECH_BMS, DBC_BMS};
    trial->chemistry = &PICK(random, chemistries);
    if (trial->chemistry->family != LITHIUM && one_in(random, 2))
        trial->chemistry = &chemistries[random_below(random, 2)];
    trial->series = (unsigned)(PICK(random, voltages_v) / trial->chemistry->allowed_v);
    trial->max_current_a = PICK(random, currents_a);
    trial->bms = trial->chemistry->family == LITHIUM ? PICK(random, kinds) : NO_BMS;
    if (one_in(random, 25))
        trial->limit = one_in(random, 2) ? SHORT_OF_TIME : SHORT_OF_CHARGE;
    trial->ambient_c = random_between(random, 12, 32);
    if (trial->bms && one_in(random, 8))
        trial->high_cell = random_between(random, 0, 0.02);
    trial->may_pause = trial->bms && one_in(random, 3);
}

// A full pack is refused where nothing can show its voltage.
static double draw_nearly_full(const struct trial *trial, struct random *random)
{
    return random_between(random, 0.88,
                          trial->bms == ELCON_BMS && trial->wiring != DIRECT ? 0.96
                          : trial->wiring == DIODE && !trial->bms            ? 0.97
                                                                             : 1);
}

static void draw_lithium(struct trial *trial, struct random *random, double rate_a)
{
    static const char *const profiles[] = {"cccv",       "cccv",  "cpcv",
                                           "multistage", "pulse", "storage"};
    const char *profile = trial->profile = PICK(random, profiles);
    struct goal *goal = &trial->goal;
    trial->soc = draw_nearly_full(trial, random);
    goal->voltage_v = trial->series * trial->chemistry->charge_v;
    goal->cutoff_a = rate_a * random_between(random, 0.15, 0.5);
    goal->least_soc =
        strcmp(profile, "storage") == 0 ? 0 : 0.92 - 0.6 * goal->cutoff_a / trial->max_current_a;
    trial_set(trial, "cutoff=%.3f", goal->cutoff_a);
    if (strcmp(profile, "cpcv") == 0)
        trial_set(trial, "power=%.3f", rate_a * goal->voltage_v);
    else
        trial_set(trial, "rate=%.3f", rate_a);
    if (strcmp(profile, "multistage") == 0)
        trial_set(trial, "stages=%u", 2 + random_below(random, 4));
    if (strcmp(profile, "pulse") == 0) {
        trial_set(trial, "on=%gs", span_s(random, 2, 10));
        trial_set(trial, "off=%gs", span_s(random, 0.1, 3));
    }
    if (strcmp(profile, "storage") == 0) {
        goal->voltage_v *= random_between(random, 0.97, 0.999);
        trial_set(trial, "voltage=%.3f", goal->voltage_v);
    }
}

static void draw_lead(struct trial *trial, struct random *random, double rate_a)
{
    trial->profile = "lead-acid";
    trial->soc = draw_nearly_full(trial, random);
    trial->goal.voltage_v =
        trial->series *
        (trial->chemistry->charge_v - 0.004 * (trial->has_sensor ? trial->ambient_c - 23 : 0));
    trial->goal.cutoff_a = rate_a * random_between(random, 0.3, 0.6);
    trial_set(trial, "rate=%.3f", rate_a);
    trial_set(trial, "cutoff=%.3f", trial->goal.cutoff_a);
    trial_set(trial, "float=%us", random_below(random, 8));
    if (strcmp(trial->chemistry->name, "gel") != 0 && one_in(random, 3))
        trial_set(trial, "equalize=%gs", span_s(random, 1, 8));
}

static void draw_nickel(struct trial *trial, struct random *random, double rate_a)
{
    trial->profile = "nimh";
    trial->soc = random_between(random, 0.85, 0.92);
    trial->goal.soc = 0.95;
    trial_set(trial, "rate=%.3f", fmin(rate_a, trial->max_current_a / 2));
    trial_set(trial, "holdoff=0s");
    trial_set(trial, "plateau=1min");
    trial_set(trial, "topoff=%us", random_below(random, 8));
}

// These work at any state of charge, and on any chemistry.
static void draw_partial(struct trial *trial, struct random *random, double rate_a)
{
    static const char *const profiles[] = {PROFILES "bursts.lua", PROFILES "bursts.lua",
                                           PROFILES "by-hand.lua", "dcir"};
    trial->profile = PICK(random, profiles);
    trial->soc = random_between(random, 0.15, 0.5);
    trial_set(trial, "rate=%.3f", rate_a);
    if (strcmp(trial->profile, "dcir") == 0) {
        trial_set(trial, "time=%gs", span_s(random, 3, 10));
        trial_set(trial, "settle=%gs", span_s(random, 3, 10));
        return;
    }
    trial->goal.charge_ah = rate_a * random_between(random, 8, 30) / 3600;
    trial_set(trial, "charge=%.6fAh", trial->goal.charge_ah);
    trial_set(trial, "pause=%gs", span_s(random, 0.2, 8));
    if (strstr(trial->profile, "bursts"))
        trial_set(trial, "bursts=%u", 1 + random_below(random, 6));
}

static void draw_profile(struct trial *trial, struct random *random)
{
    const double rate_a = trial->max_current_a * random_between(random, 0.3, 0.9);
    if (one_in(random, 3))
        draw_partial(trial, random, rate_a);
    else if (trial->chemistry->family == LITHIUM)
        draw_lithium(trial, random, rate_a);
    else if (trial->chemistry->family == LEAD)
        draw_lead(trial, random, rate_a);
    else
        draw_nickel(trial, random, rate_a);
}

static bool has_fault(const struct trial *trial, const char *name)
{
    for (size_t i = 0; i < trial->fault_count; i++)
        if (hazard_find(trial->faults[i].name) == hazard_find(name))
            return true;
    return false;
}

// docs/safety.md says that a load, which may come and go, can hide these.
static bool is_hidden_by_load(const struct trial *trial, const char *name)
{
    const bool is_unseen = trial->wiring == DIODE && (strcmp(name, "pack-disconnected") == 0 ||
                                                      strcmp(name, "no-current") == 0);
    return is_unseen || hazard_find(name)->traits & NEEDS_VOLTAGE;
}

static bool is_masked(const struct trial *trial, const struct hazard *hazard)
{
    for (size_t i = 0; hazard == hazard_find("load") && i < trial->fault_count; i++)
        if (is_hidden_by_load(trial, trial->faults[i].name))
            return true;
    return trial->has_load && is_hidden_by_load(trial, hazard->name);
}

static const struct hazard *draw_hazard(const struct trial *trial, struct random *random)
{
    // A pack that comes off is the fault most easily taken for a full pack.
    const struct hazard *hazard = one_in(random, 10) ? hazard_find("pack-disconnected") : NULL;
    while (!hazard || !hazard_can_befall(hazard, trial) || has_fault(trial, hazard->name) ||
           is_masked(trial, hazard))
        hazard = hazard_at(random_below(random, (unsigned)hazard_count()));
    return hazard;
}

static void name_supply_fault(const struct trial *trial, struct trial_fault *fault,
                              struct random *random)
{
    const struct emulator_family *family = registry_family(trial->pair->driver)->emulator;
    unsigned count = 1;
    while (family->fault_name(count))
        count++;
    TEXT_APPEND(fault->name, ":%s", family->fault_name(random_below(random, count)));
}

// Gives a fault its size, and the pack file or the command what a user with it would put there.
static void fit_fault(struct trial *trial, struct trial_fault *fault, struct random *random)
{
    const char *name = fault->name;
    if (strcmp(name, "supply-fault") == 0) {
        name_supply_fault(trial, fault, random);
    } else if (strcmp(name, "bad-contact") == 0) {
        TEXT_APPEND(fault->name, ":%g", span_s(random, 3, 300));
    } else if (strcmp(name, "meter-offset") == 0) {
        TEXT_APPEND(fault->name, ":%.2f", random_between(random, 0.1, 0.6));
    } else if (strcmp(name, "meter-low") == 0 && trial->pair->accuracy >= 0.01 &&
               one_in(random, 2)) {
        TEXT_APPEND(fault->name, ":%.2f",
                    random_between(random, 0, 100 * trial->pair->accuracy / 1.5));
        fault->cue = CUE_START; // a meter is that far out from the start
        fault->delay = 0;
        fault->duration = NEVER;
    } else if (strcmp(name, "bms-low-voltage") == 0) {
        trial->goal.voltage_v =
            fmin(trial->goal.voltage_v, 0.97 * trial->series * trial->chemistry->charge_v);
        trial->goal.least_soc -= 0.15;
        trial->soc = fmin(trial->soc, 0.7);
    } else if (strcmp(name, "long-leads") == 0) {
        trial->goal.least_soc -= 0.1; // the cutoff current comes that much sooner
    } else if (strcmp(name, "meter-deadband") == 0 && trial->wiring == DIODE) {
        trial->soc = fmin(trial->soc, 0.88); // or nothing would show that the pack is there
    } else if (strcmp(name, "asleep") == 0) {
        trial->soc = fmin(trial->soc, 0.96);
        trial->wake = true;
    }
    trial->has_load |= strcmp(name, "load") == 0;
}

// Faults crowd where a charge changes: at its start, after a step, and just before it is full.
static void draw_moment(struct trial_fault *fault, struct random *random)
{
    static const enum cue cues[] = {CUE_START, CUE_START, CUE_START, CUE_STEP_END, CUE_NEARLY_FULL};
    fault->cue = PICK(random, cues);
    fault->cue_step = 1 + random_below(random, 4);
    if (fault->cue != CUE_START)
        fault->delay = MILLISECONDS(random_below(random, 3000));
    else if (one_in(random, 4))
        fault->delay = one_in(random, 3) ? 0 : MILLISECONDS(random_below(random, 3000));
    else
        fault->delay = MILLISECONDS(random_below(random, 20000));
}

static void draw_fault(struct trial *trial, struct random *random)
{
    const struct hazard *hazard = draw_hazard(trial, random);
    struct trial_fault *fault = trial_add_fault(trial, hazard->name, 0, INFINITY);
    if (hazard->traits & INBORN) {
        fit_fault(trial, fault, random);
        return;
    }
    if (hazard->traits & MUST_PASS || one_in(random, 3))
        fault->duration = nanos_from_seconds(span_s(random, 0.05, 12));
    if (hazard->traits & SLOW && trial->chemistry->family == LITHIUM)
        trial->soc = fmin(trial->soc, 0.75);
    if (hazard->traits & FEIGNS_FULL)
        trial->goal.soc = 0;
    // A frozen pack takes little current, and only a thermometer can tell that from a full one.
    if (strcmp(hazard->name, "too-cold") == 0 && !trial->has_sensor && trial->bms <= ELCON_BMS)
        trial->goal.least_soc = 0;
    if (hazard->traits & ENDS_CURRENT && trial->chemistry->family == LITHIUM && one_in(random, 2))
        trial->soc = fmin(trial->soc, random_between(random, 0.45, 0.8));
    draw_moment(fault, random);
    // The first fault usually ends the charge, so a later one must come soon to overlap it.
    if (fault > trial->faults && !one_in(random, 3)) {
        fault->cue = fault[-1].cue;
        fault->cue_step = fault[-1].cue_step;
        fault->delay = fault[-1].delay + nanos_from_seconds(span_s(random, 0.001, 3));
    }
    fit_fault(trial, fault, random);
}

struct trial trial_draw(uint64_t seed)
{
    static const unsigned fault_counts[] = {0, 1, 1, 1, 2, 2, 3, 3, 4, TRIAL_FAULT_LIMIT};
    struct random random = {seed};
    struct trial trial = {.seed = seed};
    random.state = random_next(&random);
    draw_station(&trial, &random);
    draw_pack(&trial, &random);
    draw_profile(&trial, &random);
    // A Cotek that shows setpoints in tenths is set up to 0.05 V low, since it may round them up.
    if (strcmp(trial.pair->name, "cotek/uart") == 0 && trial.variant == COTEK_IN_TENTHS)
        trial.goal.voltage_v = fmax(0, trial.goal.voltage_v - 0.05);
    for (unsigned left = PICK(&random, fault_counts); left > 0; left--)
        draw_fault(&trial, &random);
    return trial;
}
