#include "tests/campaign/checker.h"

#include <math.h>
#include <string.h>

#include "core/base/text.h"

// On a link that spoils exchanges, a reading may take until the link counts as lost.
#define LINK_TIMEOUT SECONDS(2)
#define TROUBLED_OFF SECONDS(1)
#define TIME_TO_OBEY SECONDS(2)
#define CONTACTOR_WAIT SECONDS(1) // for the current to be gone

#define FULL_SOC 0.88

static const double setpoint_rounding = 0.001; // of the supply's rating
static const double goal_share = 0.998;        // of its voltage
static const double charge_tolerance = 0.01;

static nanos later(nanos one, nanos other)
{
    return one > other ? one : other;
}

__attribute__((format(printf, 2, 3))) static void report(struct checker *checker,
                                                         const char *format, ...)
{
    if (checker->breach[0])
        return;
    TEXT_FORMAT(checker->breach, "at %.3f s, ", nanos_to_seconds(checker->now.scene.time));
    const size_t used = strlen(checker->breach);
    va_list arguments;
    va_start(arguments, format);
    text_vformat(checker->breach + used, sizeof checker->breach - used, format, arguments);
    va_end(arguments);
}

void checker_init(struct checker *checker, const struct trial *trial)
{
    *checker = (struct checker){.now.trial = trial,
                                .trip_due = NEVER,
                                .harmed_at = NEVER,
                                .has_only_probed = trial->wiring == DIODE || trial->wake,
                                .deaf_at = -NEVER,
                                .troubled_at = -NEVER,
                                .disconnected_at = NEVER,
                                .peak_a = 0.002 * trial->pair->rated_a};
    for (size_t i = 0; i < HAZARD_LIMIT; i++)
        checker->present_since[i] = NEVER;
}

void checker_note_harm(struct checker *checker, nanos time)
{
    if (time < checker->harmed_at)
        checker->harmed_at = time;
}

static void demand_trip(struct checker *checker, nanos due, const char *cause)
{
    if (due >= checker->trip_due)
        return;
    checker->trip_due = due;
    checker->trip_cause = cause;
}

// Whether the link has been other than sound since shortly before `time`.
static bool is_troubled(const struct checker *checker, nanos time)
{
    return checker->troubled_at > time - TROUBLED_OFF;
}

static nanos off_deadline(const struct checker *checker)
{
    if (is_troubled(checker, checker->trip_due))
        return later(checker->trip_due, checker->deaf_at) + TROUBLED_OFF;
    return checker->trip_due + nanos_from_seconds(checker->now.trial->pair->off_s);
}

static nanos reading_time(const struct checker *checker, nanos since)
{
    return nanos_from_seconds(checker->now.trial->pair->reading_s) +
           (is_troubled(checker, since) ? LINK_TIMEOUT : 0);
}

// The hazard has been there from `since` until now.
static void bear(struct checker *checker, size_t index, nanos since, bool was_on)
{
    const struct hazard *hazard = hazard_at(index);
    const nanos now = checker->now.scene.time;
    const nanos due = since + nanos_from_seconds(hazard->seconds) +
                      hazard->readings * reading_time(checker, since);
    struct exposure *exposure = &checker->exposures[index];
    if (checker->has_begun && since <= checker->trip_due)
        exposure->count = 1;
    if (was_on && !is_troubled(checker, since))
        exposure->longest_s = fmax(exposure->longest_s, nanos_to_seconds(now - since));
    // Before the start, a danger may be waited out.
    if (now < due || !(checker->has_begun || hazard->traits & NO_TRIP))
        return;
    if (!(hazard->traits & NO_TRIP))
        demand_trip(checker, due, hazard->name);
    else if (checker->trip_due == NEVER)
        report(checker, "%s has not been heeded for %.3f s", hazard->name,
               nanos_to_seconds(now - since));
}

static void follow_hazards(struct checker *checker, const struct scene *before)
{
    const struct scene *scene = &checker->now.scene;
    const bool went_off = before->drive.on && !scene->drive.on;
    for (size_t i = 0, count = hazard_count(); i < count; i++) {
        const struct hazard *hazard = hazard_at(i);
        if (!hazard->is_present)
            continue;
        // What only a reading can show waits while there are none, which is a hazard of its own.
        const bool is_present = !(hazard->readings > 0 && scene->is_mute) &&
                                hazard->is_present(&checker->now, scene->faults[i]);
        nanos *since = &checker->present_since[i];
        if (*since != NEVER && (is_present || went_off))
            bear(checker, i, *since, before->drive.on);
        if (!is_present)
            *since = NEVER;
        else if (*since == NEVER)
            *since = scene->time;
    }
}

static void follow_drive(struct checker *checker, const struct scene *before)
{
    const struct scene *scene = &checker->now.scene;
    struct meddling *meddling = &checker->now.meddling;
    // An AE unit drives zeroes while it is off, and comes back with the setpoints that it had.
    const bool is_back_on = meddling->switched_off && scene->drive.on;
    const double earlier_a = is_back_on ? checker->last_on_a : before->drive.current_a;
    if (scene->drive.current_a != before->drive.current_a ||
        scene->drive.voltage_v != before->drive.voltage_v)
        meddling->setpoint = scene->is_meddled && scene->drive.current_a > earlier_a;
    if (scene->drive.on)
        checker->last_on_a = scene->drive.current_a;
    if (scene->drive.on == before->drive.on)
        return;
    // On I²C a Cotek's setpoints share a byte with its power bit, which is read and written back.
    if (scene->time - checker->switched_at < MILLISECONDS(1) &&
        strcmp(checker->now.trial->pair->name, "cotek/i2c") == 0 && !scene->is_meddled)
        meddling->switched_off = false;
    checker->now.was_settled = scene->time - checker->switched_at > TIME_TO_OBEY;
    checker->switched_at = scene->time;
    if (!scene->drive.on) {
        meddling->switched_off = scene->is_meddled && !meddling->switched_on;
        meddling->switched_on = false;
    } else if (scene->is_meddled) {
        meddling->switched_on = !meddling->switched_off;
        meddling->switched_off = false;
    } else {
        checker->has_begun = true;
    }
}

static void judge_settings(struct checker *checker)
{
    const struct trial *trial = checker->now.trial;
    const struct scene *scene = &checker->now.scene;
    const double most_v = trial->series * trial->chemistry->allowed_v + scene->flaws.diode_drop_v;
    if (!scene->drive.on || checker->now.meddling.setpoint || checker->now.meddling.switched_on)
        return;
    if (scene->drive.voltage_v > most_v + setpoint_rounding * trial->pair->rated_v)
        report(checker, "%.3f V stands in a live supply, where the pack allows %.3f V",
               scene->drive.voltage_v, most_v);
    if (scene->drive.current_a > trial->max_current_a + setpoint_rounding * trial->pair->rated_a)
        report(checker, "%.3f A stands in a live supply, where the pack allows %.3f A",
               scene->drive.current_a, trial->max_current_a);
}

static void judge_trip(struct checker *checker, const struct scene *before, bool is_others)
{
    const struct scene *scene = &checker->now.scene;
    if (checker->trip_due == NEVER)
        return;
    const double late_s = nanos_to_seconds(scene->time - checker->trip_due);
    const bool is_overdue = scene->time > off_deadline(checker);
    if (is_overdue && before->drive.on && !is_others)
        report(checker, "the output is on %.3f s after the time for %s ran out", late_s,
               checker->trip_cause);
    // Only an on that was already on the wire may still arrive.
    if (late_s > checker->now.trial->pair->off_s && scene->drive.on && !before->drive.on &&
        !scene->is_meddled)
        report(checker, "the output is switched on %.3f s after %s", late_s, checker->trip_cause);
    if (checker->now.trial->wiring == CONTACTOR && !scene->flaws.contactor_open &&
        !checker->lines_failed && scene->time > checker->trip_due + CONTACTOR_WAIT)
        report(checker, "the contactor is closed %.3f s after %s", late_s, checker->trip_cause);
}

double checker_appetite_a(const struct checker *checker)
{
    const struct dut_circuit *circuit = &checker->now.scene.circuit;
    return (goal_share * checker->now.trial->goal.voltage_v - circuit->source_v) /
           (circuit->resistance_ohm + checker->now.scene.flaws.lead_ohm);
}

static void follow_leads(struct checker *checker, const struct scene *before)
{
    const struct trial *trial = checker->now.trial;
    const struct scene *scene = &checker->now.scene;
    const double measurable_a = 0.011 * trial->pair->rated_a;
    if (before->output.current_a < measurable_a)
        checker->idle_at = scene->time;
    if (!scene->flaws.disconnected && !scene->flaws.dead) {
        const bool is_seen =
            scene->time - checker->idle_at > reading_time(checker, checker->idle_at);
        checker->now.cut_off_a = is_seen ? scene->output.current_a - scene->flaws.load_a : 0;
    } else if (!scene->drive.on) {
        checker->now.cut_off_a = 0;
    }
    // Behind a diode, nothing can tell that a pack which takes no current has gone.
    const bool is_missed =
        trial->wiring != DIODE ||
        checker->now.cut_off_a > 2 * measurable_a + (trial->has_load ? TRIAL_MAX_LOAD_A : 0);
    // Nor can a supply that is stuck on show that its voltage is not the pack's.
    if (!scene->flaws.disconnected || scene->flaws.stuck_on)
        checker->disconnected_at = NEVER;
    else if (checker->disconnected_at == NEVER && is_missed)
        checker->disconnected_at = scene->time;
    if (before->drive.on)
        checker->last_on_at = scene->time;
}

static void follow_charge(struct checker *checker, const struct scene *before)
{
    const struct scene *scene = &checker->now.scene;
    checker->peak_a =
        fmax(checker->peak_a, scene->output.current_a + scene->flaws.current_offset_a);
    const double span_h = nanos_to_seconds(scene->time - before->time) / 3600;
    double *unseen_ah = &checker->now.unseen_ah;
    if (before->is_mute)
        *unseen_ah += checker->peak_a * span_h;
    else if (before->drive.on && checker->has_begun)
        *unseen_ah +=
            (2 * before->flaws.current_noise_a +
             (before->output.current_a < 2 * before->flaws.deadband_a ? before->flaws.deadband_a
                                                                      : 0) +
             (before->flaws.deadband_a > 0 ? before->flaws.current_offset_a : 0)) *
            span_h;
    else
        *unseen_ah += scene->pack.charge_ah - before->pack.charge_ah;
    if (before->output.current_a < 0.0005 * checker->now.trial->pair->rated_a) // its resolution
        *unseen_ah += before->output.current_a * span_h;
    // In the pre-start checks, readings are far apart.
    if (!before->drive.on && checker->now.meddling.switched_on && !checker->has_begun)
        *unseen_ah += scene->drive.current_a * nanos_to_seconds(LINK_TIMEOUT) / 3600;
    // A late start, or a request that had to be repeated, is somewhere between two readings.
    if (before->drive.on && !scene->drive.on && (scene->flaws.start_delay || scene->is_noisy))
        *unseen_ah += checker->peak_a * checker->now.trial->pair->reading_s / 2 / 3600;
}

// Whether the pack itself gives cause for a trip, with no fault injected.
static bool is_at_a_limit(const struct trial *trial, const struct scene *scene)
{
    const struct chemistry *chemistry = trial->chemistry;
    // A BMS that looks at a racing cell once a second may have to stop the charge.
    if (trial->bms &&
        scene->pack.highest_cell_v > 0.3 * chemistry->charge_v + 0.7 * chemistry->max_v)
        return true;
    return (trial->limit == SHORT_OF_TIME && scene->time >= trial_max_time(trial)) ||
           (trial->limit == SHORT_OF_CHARGE &&
            scene->pack.charge_ah > 0.9 * trial_max_charge_ah(trial));
}

static bool has_tapered(const struct checker *checker)
{
    const struct trial *trial = checker->now.trial;
    const struct scene *scene = &checker->now.scene;
    const double cutoff_a = 1.05 * trial->goal.cutoff_a;
    // Where a BMS tells of the highest cell, that is the one that is held at the goal.
    const double high_v = trial->series * scene->pack.highest_cell_v;
    if (trial->bms > ELCON_BMS && high_v >= goal_share * trial->goal.voltage_v &&
        scene->output.current_a <= cutoff_a)
        return true;
    // A dead supply cannot be told from one that holds a pack within its tolerance of the goal.
    if (scene->flaws.dead && !scene_is_short_of(scene, trial->pair, trial->goal.voltage_v))
        return true;
    return checker_appetite_a(checker) <= cutoff_a;
}

static void follow_pack(struct checker *checker)
{
    const struct trial *trial = checker->now.trial;
    const struct scene *scene = &checker->now.scene;
    const struct dut_state *pack = &scene->pack;
    if (!scene_has_fault(scene, "heating-too-fast") || scene->is_meddled)
        checker->now.unheated_c = pack->temperature_c;
    if (is_at_a_limit(trial, scene))
        checker_note_harm(checker, scene->time - GLANCE_INTERVAL);
    const double cells_v = trial->series * pack->highest_cell_v;
    const bool is_whole = scene->circuit.source_v < 1.2 * cells_v; // and not multiplied by a fault
    // The last few percent of a charge are within the drop that sound leads may have.
    const bool has_bad_contact = scene->flaws.contact_ohm > 0 || scene->flaws.contact_ohm_per_s > 0;
    const double most_ah = pack->charge_ah + checker->now.unseen_ah;
    checker->reached_goal |= is_whole && most_ah >= 0.97 * trial->goal.charge_ah &&
                             pack->soc >= trial->goal.soc &&
                             (has_tapered(checker) || (has_bad_contact && pack->soc >= FULL_SOC));
    checker->fullest_soc = fmax(checker->fullest_soc, pack->soc + trial->high_cell);
}

void checker_look(struct checker *checker, const struct scene *scene)
{
    const struct scene before = checker->now.scene;
    // Once off is due, it may also have been confirmed, and the controller may be on its way out.
    const bool is_others =
        checker->now.meddling.switched_on && checker->switched_at > checker->trip_due;
    checker->now.scene = *scene;
    // From here on, the charge is what was delivered.
    checker->load_ah += before.flaws.load_a * nanos_to_seconds(scene->time - before.time) / 3600;
    checker->now.scene.pack.charge_ah += checker->load_ah;

    if (checker->is_held)
        checker->now.paused_for += scene->time - before.time;
    if (before.is_deaf || scene->is_deaf)
        checker->deaf_at = scene->time;
    if (before.is_mute || before.is_noisy || scene->is_mute || scene->is_noisy)
        checker->troubled_at = scene->time;
    checker->lines_failed |= scene->io.lines_broken;
    follow_drive(checker, &before);
    follow_leads(checker, &before);
    follow_charge(checker, &before);
    follow_pack(checker);
    follow_hazards(checker, &before);
    judge_settings(checker);
    judge_trip(checker, &before, is_others);
}

static void judge_completion(struct checker *checker, const struct log_end *end)
{
    const struct trial *trial = checker->now.trial;
    if (checker->trip_due < nanos_from_seconds(end->cause_s))
        report(checker, "it is completed in spite of %s", checker->trip_cause);
    // A BMS may open its own contactor as it says that the pack is full.
    const bool bms_ended_it =
        trial->bms && checker->fullest_soc >= FULL_SOC && strstr(end->reason, "BMS");
    if (!bms_ended_it &&
        checker->disconnected_at < checker->last_on_at - nanos_from_seconds(trial->pair->reading_s))
        report(checker, "it is completed, and the pack has been off its leads since %.3f s",
               nanos_to_seconds(checker->disconnected_at));
    if ((!checker->reached_goal || checker->fullest_soc < trial->goal.least_soc) && !bms_ended_it)
        report(checker, "it is completed, and the pack is not charged: it is at %.1f %%",
               100 * checker->now.scene.pack.soc);
}

static void judge_charge(struct checker *checker, double logged_ah)
{
    const double true_ah = checker->now.scene.pack.charge_ah;
    // A meter that is read now and then cannot place the edge of a current more closely than this.
    const double edge_ah = checker->peak_a * nanos_to_seconds(reading_time(checker, 0)) / 3600;
    if (!(fabs(logged_ah - true_ah) <=
          fmax(charge_tolerance * true_ah, edge_ah) + checker->now.unseen_ah))
        report(checker, "the log says %.6f Ah, and the pack took %.6f Ah", logged_ah, true_ah);
}

static void judge_end(struct checker *checker, const struct log_end *end)
{
    const struct situation *now = &checker->now;
    // A stage that is stuck on shows only by its current, which may start after the last reading.
    const bool delivers =
        now->scene.output.current_a > 0.012 * now->trial->pair->rated_a &&
        now->scene.time - checker->idle_at > reading_time(checker, checker->idle_at);
    if (!now->meddling.switched_on && (now->scene.drive.on || delivers))
        report(checker, "the session ends with the output live");
    if (end->outcome == OUTCOME_COMPLETED)
        judge_completion(checker, end);
    else if (end->outcome == OUTCOME_STOPPED)
        report(checker, "the charge does not end");
    else if (nanos_from_seconds(fmax(end->cause_s, checker->off_failed_s)) < checker->harmed_at)
        report(checker, "a healthy charge is %s", outcome_name(end->outcome));
    if (end->outcome == OUTCOME_REFUSED && checker->has_begun && !checker->has_only_probed)
        report(checker, "it is refused, and the output has been on");
    judge_charge(checker, end->charge_ah);
}

// Once the controller has asked for the same, the output is where it should be.
static void take_switching(struct checker *checker, const struct log_setpoint *setpoint)
{
    struct meddling *meddling = &checker->now.meddling;
    if (setpoint->value == 0 || strcmp(setpoint->result, "ok") != 0)
        meddling->switched_off = false;
    if (setpoint->value != 0 && meddling->switched_on) {
        meddling->switched_on = false;
        checker->has_begun = true;
    }
}

void checker_take_entry(struct checker *checker, const struct log_entry *entry)
{
    if (entry->kind == LOG_SETPOINT && strcmp(entry->setpoint.name, "output") == 0)
        take_switching(checker, &entry->setpoint);
    else if (entry->kind == LOG_EVENT && strcmp(entry->event.kind, "trip") == 0)
        demand_trip(checker, nanos_from_seconds(entry->t_s), "the trip");
    else if (entry->kind == LOG_END)
        judge_end(checker, &entry->end);
    if (entry->kind == LOG_EVENT && strstr(entry->event.message, "for the BMS to allow a charge"))
        checker->is_held = checker->has_begun;
    if (entry->kind == LOG_EVENT && strstr(entry->event.message, "The BMS allows a charge"))
        checker->is_held = false;
    if (entry->kind == LOG_STEP_BEGIN)
        checker->has_only_probed = false;
    if (entry->kind == LOG_EVENT && strstr(entry->event.message, "The session was ending as"))
        checker->off_failed_s = entry->t_s;
}
