#include "drivers/sim/model/stage.h"

#include <math.h>
#include <stdlib.h>

#include "core/base/memory.h"
#include "core/base/random.h"

// Of the output capacitor, through the supply's own bleed resistor.
#define DECAY_TIME_S 0.3
#define OPEN_POLYFUSE_OHM 200
#define WAKING_TIME SECONDS(1)

struct stage {
    struct clock *clock;
    // Stages in parallel are a list. The first keeps the DUT and the time for all.
    struct stage *first;
    struct stage *next;
    struct dut *dut;
    nanos time;   // how far it has caught up
    double dut_a; // at that time
    struct stage_drive drive;
    struct stage_flaws flaws;
    bool running; // as the drive says, unless it is stuck on
    bool used;    // it has been driven or read
    nanos delivers_from;
    nanos polyfuse_from;
    struct stage_output output;
    struct random noise;
    void (*changed)(void *context);
    void *context;
};

struct stage *stage_new(struct clock *clock, struct dut *dut)
{
    struct stage *stage = memory_new(1, sizeof *stage);
    stage->clock = clock;
    stage->first = stage;
    stage->dut = dut;
    stage->time = clock_now(clock);
    return stage;
}

void stage_free(struct stage *stage)
{
    free(stage);
}

void stage_join(struct stage *stage, struct stage *first)
{
    struct stage **end = &first->next;
    while (*end)
        end = &(*end)->next;
    *end = stage;
    stage->first = first;
    stage->flaws.diode_drop_v = first->flaws.diode_drop_v;
    stage->output.voltage_v = 0;
}

static bool is_delivering(const struct stage *stage)
{
    return stage->running && !stage->flaws.dead && stage->first->time >= stage->delivers_from;
}

static bool is_open_circuit(const struct stage *stage)
{
    return stage->flaws.disconnected || stage->first->flaws.asleep ||
           stage->first->flaws.contactor_open;
}

// The DUT as the supplies see it: with its load, and through the leads.
static struct dut_circuit circuit_seen(const struct stage *first, double span_s)
{
    const struct stage_flaws *flaws = &first->flaws;
    const double polyfuse_ohm =
        flaws->contact_ohm_per_s * nanos_to_seconds(first->time - first->polyfuse_from);
    struct dut_circuit circuit = dut_circuit(first->dut, span_s);
    circuit.source_v -= flaws->load_a * circuit.resistance_ohm;
    circuit.resistance_ohm +=
        flaws->lead_ohm + flaws->contact_ohm + fmin(polyfuse_ohm, OPEN_POLYFUSE_OHM);
    return circuit;
}

static double limit_v(const struct stage *stage)
{
    return stage->drive.voltage_v * (1 + stage->flaws.voltage_runaway);
}

static double limit_a(const struct stage *stage)
{
    const bool feeds = is_delivering(stage) && !is_open_circuit(stage);
    return feeds ? stage->drive.current_a * (1 + stage->flaws.current_runaway) : 0;
}

// What the DUT would take from this stage, were its current not limited. Of ideal sources in
// parallel, that with the highest voltage gives all it can before the next gives any.
static double demand_a(const struct stage *stage, struct dut_circuit circuit)
{
    const double threshold_v = circuit.source_v + stage->flaws.diode_drop_v;
    double current_a = (limit_v(stage) - threshold_v) / circuit.resistance_ohm;
    bool is_earlier = true;
    for (const struct stage *other = stage->first; other; other = other->next) {
        is_earlier &= other != stage;
        if (is_earlier ? limit_v(other) >= limit_v(stage) : limit_v(other) > limit_v(stage))
            current_a -= limit_a(other);
    }
    return fmax(current_a, 0);
}

static double total_current_a(const struct stage *first, struct dut_circuit circuit)
{
    double total_a = 0;
    for (const struct stage *stage = first; stage; stage = stage->next)
        total_a += fmin(demand_a(stage, circuit), limit_a(stage));
    return total_a;
}

// Where a source that is limited in voltage and current, and cannot sink, meets its DUT.
static struct stage_output regulate(const struct stage *stage, struct dut_circuit circuit,
                                    double dut_v)
{
    if (is_open_circuit(stage))
        return (struct stage_output){limit_v(stage), 0, MODE_CV};
    const double drop_v = stage->flaws.diode_drop_v;
    const double wanted_a = demand_a(stage, circuit);
    if (wanted_a > limit_a(stage))
        return (struct stage_output){dut_v + drop_v, limit_a(stage), MODE_CC};
    return (struct stage_output){wanted_a > 0 || drop_v > 0 ? limit_v(stage) : dut_v, wanted_a,
                                 MODE_CV};
}

// Brings each `output` into line with the drives, the flaws and the DUT as they are now.
static void refresh(struct stage *first)
{
    const struct dut_circuit circuit = circuit_seen(first, 0);
    first->dut_a = total_current_a(first, circuit);
    const double dut_v = circuit.source_v + first->dut_a * circuit.resistance_ohm;
    for (struct stage *stage = first; stage; stage = stage->next) {
        if (is_delivering(stage)) {
            stage->output = regulate(stage, circuit, dut_v);
            continue;
        }
        stage->output.current_a = 0;
        stage->output.mode = stage->running ? MODE_ON : MODE_OFF;
        // Where the DUT cannot be seen, what is left is the voltage on the capacitor.
        if (!is_open_circuit(stage) && stage->flaws.diode_drop_v == 0)
            stage->output.voltage_v = dut_v;
    }
}

// Each stage is delivering for all of this time, or for none of it.
static void run_until(struct stage *first, nanos end)
{
    double left_s = nanos_to_seconds(end - first->time);
    bool delivering = false;
    for (struct stage *stage = first; stage; stage = stage->next) {
        if (is_delivering(stage))
            delivering = true;
        else
            stage->output.voltage_v *= exp(-left_s / DECAY_TIME_S);
    }
    double current_a = first->dut_a;
    while (left_s > 0) {
        double span_s =
            fmin(left_s, dut_longest_span_s(first->dut, fmax(current_a, first->flaws.load_a)));
        current_a = delivering ? total_current_a(first, circuit_seen(first, span_s)) : 0;
        dut_advance(first->dut, current_a - first->flaws.load_a, span_s);
        left_s -= span_s;
    }
    first->time = end;
    if (is_delivering(first) && !first->flaws.contactor_open && !first->flaws.disconnected &&
        end - first->delivers_from >= WAKING_TIME)
        first->flaws.asleep = false;
    refresh(first);
}

// When the next of them begins to deliver, or else `limit`.
static nanos next_start(const struct stage *first, nanos limit)
{
    for (const struct stage *stage = first; stage; stage = stage->next)
        if (first->time < stage->delivers_from && stage->delivers_from < limit)
            limit = stage->delivers_from;
    return limit;
}

static void catch_up(struct stage *stage)
{
    struct stage *first = stage->first;
    nanos now = clock_now(stage->clock);
    refresh(first); // the DUT may have been changed since it was handed out
    while (first->time < now)
        run_until(first, next_start(first, now));
}

static void follow_drive(struct stage *stage)
{
    if (stage->drive.on && !stage->running)
        stage->delivers_from = stage->first->time + stage->flaws.start_delay;
    stage->running = stage->drive.on || (stage->running && stage->flaws.stuck_on);
}

void stage_set_drive(struct stage *stage, struct stage_drive drive)
{
    catch_up(stage);
    stage->used = true;
    stage->drive = drive;
    follow_drive(stage);
    if (stage->changed)
        stage->changed(stage->context);
}

struct stage_drive stage_drive(const struct stage *stage)
{
    return stage->drive;
}

void stage_set_flaws(struct stage *stage, struct stage_flaws flaws)
{
    catch_up(stage);
    // Wiring that is set before anyone has looked was always so, and left the capacitor empty.
    if (!stage->used || (flaws.asleep && !stage->running))
        stage->output.voltage_v = 0;
    if (stage->flaws.contact_ohm_per_s == 0)
        stage->polyfuse_from = stage->first->time;
    stage->flaws = flaws;
    follow_drive(stage);
}

struct stage_flaws stage_flaws(const struct stage *stage)
{
    return stage->flaws;
}

struct stage_output stage_truth(struct stage *stage)
{
    catch_up(stage);
    stage->used = true;
    return stage->output;
}

struct stage_output stage_measure(struct stage *stage)
{
    struct stage_output output = stage_truth(stage);
    output.voltage_v *= 1 + stage->flaws.voltage_gain_error;
    output.current_a *= 1 + stage->flaws.current_gain_error;
    output.current_a += stage->flaws.current_offset_a;
    output.voltage_v *= 1 + stage->flaws.voltage_noise * random_between(&stage->noise, -1, 1);
    output.current_a += stage->flaws.current_noise_a * random_between(&stage->noise, -1, 1);
    if (fabs(output.current_a) < stage->flaws.deadband_a)
        output.current_a = 0;
    return output;
}

struct dut *stage_dut(struct stage *stage)
{
    catch_up(stage);
    return stage->first->dut;
}

void stage_set_dut(struct stage *stage, struct dut *dut)
{
    catch_up(stage);
    stage->first->dut = dut;
}

void stage_watch(struct stage *stage, void (*changed)(void *context), void *context)
{
    stage->changed = changed;
    stage->context = context;
}
