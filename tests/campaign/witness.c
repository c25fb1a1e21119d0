#include "tests/campaign/witness.h"

#include <stdlib.h>

#include "core/base/text.h"

#define FOR_GOOD SECONDS(4)
#define ONCE MILLISECONDS(1)
// A session that no limit has ended by now never will, so waiting for it would hang the campaign.
#define HOPELESS (4 * TRIAL_LONGEST)

static nanos now(const struct witness *witness)
{
    return clock_now(witness->bench->clock);
}

__attribute__((format(printf, 2, 3))) static void tell(const struct witness *witness,
                                                       const char *format, ...)
{
    if (!witness->story)
        return;
    va_list arguments;
    va_start(arguments, format);
    (void)fprintf(witness->story, "%9.3f  ", nanos_to_seconds(now(witness)));
    (void)vfprintf(witness->story, format, arguments);
    (void)fputc('\n', witness->story);
    va_end(arguments);
}

static void see_faults(const struct witness *witness, struct scene *scene)
{
    for (size_t i = 0; i < witness->trial->fault_count; i++) {
        const struct cued_fault *cued = &witness->faults[i];
        if (scene->time < cued->start || scene->time > cued->end)
            continue;
        scene->is_meddled |= scene->time == cued->start || scene->time == cued->end;
        if (scene->time < cued->end && cued->hazard)
            scene->faults[hazard_index(cued->hazard)] = true;
    }
}

static void see_link(const struct witness *witness, struct scene *scene)
{
    const struct wire_flaws flaws = wire_flaws(witness->bench->wire);
    const bool is_dark = scene_has_fault(scene, "mains-dip");
    const bool is_spoiled = witness->is_spoiling && flaws.for_good;
    scene->is_deaf = flaws.cut || flaws.unplugged || is_dark ||
                     (is_spoiled && flaws.spoil <= SPOIL_REQUEST_CORRUPT);
    scene->is_mute = scene->is_deaf || flaws.replies_lost || is_spoiled;
    scene->is_noisy = flaws.spoil_one_in > 0 || witness->is_spoiling;
}

static void look(struct witness *witness)
{
    struct stage *stage = witness->bench->stage;
    const struct dut *dut = stage_dut(stage);
    struct problem problem;
    struct scene scene = {.time = now(witness),
                          .drive = stage_drive(stage),
                          .output = stage_truth(stage),
                          .flaws = stage_flaws(stage),
                          .pack = dut_state(dut),
                          .circuit = dut_circuit(dut, 0),
                          .io = sim_io_flaws(witness->bench->io),
                          .log_full =
                              witness->bench->log_full ||
                              (witness->log && witness->log->is_full(witness->log, &problem))};
    see_faults(witness, &scene);
    see_link(witness, &scene);
    checker_look(&witness->checker, &scene);
}

static void drive_changed(void *context)
{
    struct witness *witness = context;
    const struct stage_drive drive = stage_drive(witness->bench->stage);
    tell(witness, "supply    %s, %.3f V, %.3f A", drive.on ? "ON" : "off", drive.voltage_v,
         drive.current_a);
    look(witness);
}

static void give_cue(struct witness *witness, enum cue cue, unsigned step)
{
    for (size_t i = 0; i < witness->trial->fault_count; i++) {
        struct cued_fault *cued = &witness->faults[i];
        if (cued->is_cued || cued->fault->cue != cue ||
            (cue == CUE_STEP_END && cued->fault->cue_step != step))
            continue;
        cued->is_cued = true;
        timer_start(&cued->timer, cued->fault->delay);
    }
}

static void glance(void *context)
{
    struct witness *witness = context;
    const struct goal *goal = &witness->trial->goal;
    const struct scene *scene = &witness->checker.now.scene;
    if (now(witness) > HOPELESS) {
        (void)fputs("The session does not end, even when it is stopped.\n", stderr);
        abort();
    }
    timer_start(&witness->glance, GLANCE_INTERVAL);
    look(witness);
    if (scene->drive.on && scene->pack.charge_ah >= 0.9 * goal->charge_ah &&
        scene->pack.soc >= goal->soc &&
        checker_appetite_a(&witness->checker) < 1.2 * goal->cutoff_a)
        give_cue(witness, CUE_NEARLY_FULL, 0);
}

static void begin_fault(struct cued_fault *cued)
{
    struct witness *witness = cued->witness;
    const struct trial_fault *fault = cued->fault;
    char text[2 * NAME_SIZE];
    struct problem problem;
    TEXT_COPY(text, fault->name);
    if (fault->duration < NEVER)
        TEXT_APPEND(text, "+%.3f", nanos_to_seconds(fault->duration));
    tell(witness, "FAULT     %s", text);
    cued->start = now(witness);
    cued->end = cued->start + fault->duration;
    if (!hazard_is_harmless(fault->name))
        checker_note_harm(&witness->checker, cued->start);
    if (!fault_inject(&witness->injected, witness->bench, text, &problem))
        TEXT_COPY(witness->checker.breach, problem.text);
    if (fault->duration < NEVER)
        timer_start_at(&cued->timer, cued->end);
}

// At its end, the fault's own timer has fired just before this one.
static void fault_due(void *context)
{
    struct cued_fault *cued = context;
    if (cued->start == NEVER) {
        look(cued->witness);
        begin_fault(cued);
    } else {
        tell(cued->witness, "FAULT     %s is over", cued->fault->name);
    }
    look(cued->witness);
}

static void mend_wire(void *context)
{
    struct witness *witness = context;
    struct wire_flaws flaws = wire_flaws(witness->bench->wire);
    flaws.spoil = SPOIL_NONE;
    wire_set_flaws(witness->bench->wire, flaws);
    witness->is_spoiling = false;
    look(witness);
}

static void seen_on_wire(void *context, const struct wire_event *event)
{
    struct witness *witness = context;
    const struct trial *trial = witness->trial;
    if (!event->from_host || witness->is_spoiling || !wire_flaws(witness->bench->wire).spoil ||
        wire_counts(witness->bench->wire).requests < trial->exchange)
        return;
    tell(witness, "FAULT     exchange %lu is spoiled", trial->exchange);
    witness->is_spoiling = true;
    if (trial->for_good)
        checker_note_harm(&witness->checker, now(witness));
    timer_start(&witness->mending, trial->for_good ? FOR_GOOD : ONCE);
    look(witness);
}

void witness_init(struct witness *witness, const struct trial *trial, FILE *story, struct log *log)
{
    *witness = (struct witness){.trial = trial, .story = story, .log = log};
    checker_init(&witness->checker, trial);
}

void witness_start(struct witness *witness, struct bench_output *bench)
{
    const struct trial *trial = witness->trial;
    witness->bench = bench;
    for (size_t i = 0; i < trial->fault_count; i++) {
        const char *name = trial->faults[i].name;
        const struct hazard *hazard = hazard_find(name);
        const bool is_warning = hazard_is_harmless(name) && !(hazard->traits & HARMLESS);
        struct cued_fault *cued = &witness->faults[i];
        *cued = (struct cued_fault){.witness = witness,
                                    .fault = &trial->faults[i],
                                    .hazard = is_warning ? NULL : hazard,
                                    .start = NEVER};
        timer_init(&cued->timer, bench->clock, fault_due, cued);
    }
    timer_init(&witness->glance, bench->clock, glance, witness);
    timer_init(&witness->mending, bench->clock, mend_wire, witness);
    if (trial->spoil) {
        wire_set_flaws(bench->wire, (struct wire_flaws){.spoil = trial->spoil,
                                                        .exchange = trial->exchange,
                                                        .for_good = trial->for_good});
        wire_tap(bench->wire, seen_on_wire, witness);
    }
    stage_watch(bench->stage, drive_changed, witness);
    give_cue(witness, CUE_START, 0);
    glance(witness);
}

static void leave(struct witness *witness)
{
    for (size_t i = 0; i < witness->trial->fault_count; i++)
        timer_stop(&witness->faults[i].timer);
    timer_stop(&witness->glance);
    timer_stop(&witness->mending);
    fault_free_all(&witness->injected);
    stage_watch(witness->bench->stage, NULL, NULL);
    wire_tap(witness->bench->wire, NULL, NULL);
    witness->exchanges = wire_counts(witness->bench->wire).requests;
    witness->has_ended = true;
}

static void tell_entry(const struct witness *witness, const struct log_entry *entry)
{
    const struct log_reading *reading = &entry->reading;
    if (entry->kind == LOG_READING)
        tell(witness, "reading   %s, %.3f V, %.3f A", mode_name(reading->mode), reading->voltage_v,
             reading->current_a);
    else if (entry->kind == LOG_SETPOINT)
        tell(witness, "setpoint  %s %g, by the %s: %s", entry->setpoint.name, entry->setpoint.value,
             entry->setpoint.origin, entry->setpoint.result);
    else if (entry->kind == LOG_STEP_BEGIN)
        tell(witness, "step      %u, %s", entry->step.number, entry->step.kind);
    else if (entry->kind == LOG_STEP_END)
        tell(witness, "step      %u is ended by %s", entry->step.number, entry->step.ended_by);
    else if (entry->kind == LOG_EVENT)
        tell(witness, "%-9s %s", entry->event.kind, entry->event.message);
}

void witness_take_entry(struct witness *witness, const struct log_entry *entry)
{
    if (witness->story)
        tell_entry(witness, entry);
    witness->readings += entry->kind == LOG_READING;
    if (entry->kind == LOG_STEP_END)
        give_cue(witness, CUE_STEP_END, entry->step.number);
    if (entry->kind == LOG_END || entry->kind == LOG_EVENT)
        look(witness);
    checker_take_entry(&witness->checker, entry);
    if (entry->kind == LOG_END)
        leave(witness);
}
