#include "drivers/sim/bms/sim_bms.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "drivers/bms/can_link.h"
#include "drivers/sim/bms/bms_frames.h"

#define LONGEST_PERIOD SECONDS(1)
#define REPORTS_IN_MAX_AGE 5
#define FRAME_GAP MILLISECONDS(1)
#define TIMEOUT SECONDS(5) // for a frame that it expects, beyond that frame's period
#define ELCON_CHARGER_ID 0x18FF50E5

// Shares of the margin between a full cell and the cell's OVP.
#define TAPER_SHARE 0.25
#define CUT_OFF_SHARE 0.75
#define FULL_WITHIN_V 0.005
#define FULL_RATE_C 0.01
#define RESUME_BELOW_V 0.1
// Of a BMS that asks for less than the pack file allows.
#define LOW_VOLTAGE_SHARE 0.97
#define LOW_VOLTAGE_FULL_RATE_C 0.1
#define TINY_VOLTAGE_SHARE 0.85
#define BLEED_RATE_C 0.02
#define BLEED_WITHIN_V 0.15 // of full
#define BLEED_SPREAD_V 0.01

struct tap {
    struct port port;
    struct tap *next;
    struct sim_bms *bms;
    bool is_taken;
    bool is_open;
};

struct sim_bms {
    struct clock *clock;
    struct stage *stage;
    const struct bms_layout *layout;
    struct limits limits;
    unsigned series;
    bool flaws[SIM_BMS_FLAW_COUNT];

    bool has_reported;
    bool is_full;
    bool has_stopped_early;
    nanos charger_deadline;
    nanos heartbeat_deadlines[BMS_HEARTBEAT_LIMIT];

    struct tap *taps;
    struct bms_frames frames;
    size_t frames_sent;
    nanos period;
    nanos next_report;
    struct timer timer;
};

static double full_cell_v(const struct sim_bms *bms)
{
    return bms->limits.allowed_voltage_v / bms->series;
}

static double above_full_v(const struct sim_bms *bms, double share)
{
    return full_cell_v(bms) + share * (bms->limits.max_voltage_v / bms->series - full_cell_v(bms));
}

static bool hears_what_it_expects(const struct sim_bms *bms)
{
    const nanos now = clock_now(bms->clock);
    for (size_t i = 0; i < bms->layout->config.heartbeat_count; i++)
        if (now >= bms->heartbeat_deadlines[i])
            return false;
    return bms->layout->config.protocol != BMS_PROTOCOL_ELCON || now < bms->charger_deadline;
}

static void judge_fullness(struct sim_bms *bms, double highest_v, double current_a)
{
    if (highest_v < full_cell_v(bms) - RESUME_BELOW_V)
        bms->is_full = false;
    if (highest_v > above_full_v(bms, CUT_OFF_SHARE) ||
        (highest_v > full_cell_v(bms) - FULL_WITHIN_V &&
         current_a < FULL_RATE_C * bms->limits.capacity_ah))
        bms->is_full = true;
}

static double up_to_tenths(double value)
{
    return ceil(value * 10 - 1e-6) / 10;
}

// Each report closes half of the highest cell's distance to its target, which is stable however
// the charger lags.
static double tapered_current_a(const struct sim_bms *bms, const struct dut *dut,
                                const struct dut_state *state)
{
    const double cell_ohm = dut_circuit(dut, 1).resistance_ohm / bms->series;
    const double room_v = above_full_v(bms, TAPER_SHARE) - state->highest_cell_v;
    const double current_a = state->current_a + room_v / (2 * cell_ohm);
    return up_to_tenths(fmin(fmax(current_a, 0.1), bms->limits.max_current_a));
}

static struct bms_report manage(struct sim_bms *bms)
{
    struct dut *dut = stage_dut(bms->stage);
    const struct dut_state state = dut_state(dut);
    dut_set_bleed(dut, BLEED_RATE_C * bms->limits.capacity_ah,
                  fmax(full_cell_v(bms) - BLEED_WITHIN_V, state.lowest_cell_v + BLEED_SPREAD_V));
    judge_fullness(bms, state.highest_cell_v, state.current_a);
    const struct dut_circuit circuit = dut_circuit(dut, 0);
    const double pack_v = circuit.source_v + state.current_a * circuit.resistance_ohm;
    bms->has_stopped_early |= bms->flaws[SIM_BMS_LOW_VOLTAGE] &&
                              pack_v > 0.995 * LOW_VOLTAGE_SHARE * bms->limits.allowed_voltage_v &&
                              state.current_a < LOW_VOLTAGE_FULL_RATE_C * bms->limits.capacity_ah;
    const bool permit = !bms->is_full && !bms->has_stopped_early && hears_what_it_expects(bms);
    return (struct bms_report){
        .values = {[BMS_VOLTAGE_LIMIT] = up_to_tenths(bms->limits.allowed_voltage_v),
                   [BMS_CURRENT_LIMIT] =
                       permit && bms->has_reported ? tapered_current_a(bms, dut, &state) : 0,
                   [BMS_PERMIT] = permit,
                   [BMS_VOLTAGE] = pack_v,
                   [BMS_CURRENT] = state.current_a,
                   [BMS_SOC] = 100 * fmin(fmax(state.soc, 0), 1),
                   [BMS_TEMPERATURE] = state.temperature_c,
                   [BMS_MIN_TEMPERATURE] = state.temperature_c,
                   [BMS_CELL_VOLTAGE] = state.highest_cell_v,
                   [BMS_MIN_CELL_VOLTAGE] = state.lowest_cell_v},
        .usual_cell_v = state.usual_cell_v,
        .usual_temperature_c = state.temperature_c};
}

static void apply_flaws(const struct sim_bms *bms, double values[BMS_ROLE_COUNT])
{
    const struct limits *limits = &bms->limits;
    const bool *flaws = bms->flaws;
    values[BMS_FAULT] = flaws[SIM_BMS_FAULT];
    if (flaws[SIM_BMS_NO_PERMIT])
        values[BMS_PERMIT] = 0;
    if (flaws[SIM_BMS_HIGH_LIMIT]) {
        values[BMS_VOLTAGE_LIMIT] = 1.2 * limits->max_voltage_v;
        values[BMS_CURRENT_LIMIT] = 2 * limits->max_current_a;
    }
    if (flaws[SIM_BMS_LOW_VOLTAGE])
        values[BMS_VOLTAGE_LIMIT] = up_to_tenths(LOW_VOLTAGE_SHARE * limits->allowed_voltage_v);
    if (flaws[SIM_BMS_TINY_VOLTAGE])
        values[BMS_VOLTAGE_LIMIT] = up_to_tenths(TINY_VOLTAGE_SHARE * limits->allowed_voltage_v);
    if (flaws[SIM_BMS_SOC_STUCK])
        values[BMS_SOC] = 100;
    if (flaws[SIM_BMS_LOW_LIMIT])
        values[BMS_CURRENT_LIMIT] =
            fmin(values[BMS_CURRENT_LIMIT], up_to_tenths(limits->max_current_a / 4));
    if (flaws[SIM_BMS_ZERO_LIMIT])
        values[BMS_CURRENT_LIMIT] = 0;
    if (flaws[SIM_BMS_CELL_HIGH])
        values[BMS_CELL_VOLTAGE] = limits->max_voltage_v / bms->series + 0.1;
    if (flaws[SIM_BMS_CELL_LOW])
        values[BMS_MIN_CELL_VOLTAGE] = 0.8 * limits->min_voltage_v / bms->series;
    if (flaws[SIM_BMS_HOT])
        values[BMS_TEMPERATURE] = limits->max_temperature_c + 10;
    if (flaws[SIM_BMS_COLD])
        values[BMS_MIN_TEMPERATURE] = limits->min_temperature_c - 10;
    if (flaws[SIM_BMS_VOLTAGE_WRONG])
        values[BMS_VOLTAGE] *= 0.8;
}

// Sends the next frame, after making a report if the last has all gone.
static void send_next(void *context)
{
    struct sim_bms *bms = context;
    if (bms->frames_sent == bms->frames.count) {
        struct bms_report report = manage(bms);
        apply_flaws(bms, report.values);
        bms_frames_encode(&bms->frames, bms->layout, &report);
        bms->frames_sent = 0;
        bms->has_reported = true;
        bms->next_report = clock_now(bms->clock) + bms->period;
    }
    uint8_t bytes[CAN_HEADER_SIZE + CAN_DATA_LIMIT];
    const size_t length = can_message_pack(&bms->frames.messages[bms->frames_sent++], bytes);
    const nanos soonest = clock_now(bms->clock) + FRAME_GAP;
    const bool waits = bms->frames_sent == bms->frames.count && bms->next_report > soonest;
    timer_start_at(&bms->timer, waits ? bms->next_report : soonest);
    for (struct tap *tap = bms->taps; tap && !bms->flaws[SIM_BMS_SILENT]; tap = tap->next)
        if (tap->is_open)
            tap->port.listener.received(tap->port.listener.context, bytes, length);
}

static void receive(struct sim_bms *bms, const struct can_message *message)
{
    const struct bms_config *config = &bms->layout->config;
    const nanos deadline = clock_now(bms->clock) + TIMEOUT;
    if (message->extended && message->id == ELCON_CHARGER_ID)
        bms->charger_deadline = deadline;
    for (size_t i = 0; i < config->heartbeat_count; i++) {
        const struct can_message *wanted = &config->heartbeats[i].message;
        if (message->id == wanted->id && message->extended == wanted->extended &&
            message->length == wanted->length &&
            memcmp(message->data, wanted->data, wanted->length) == 0)
            bms->heartbeat_deadlines[i] = deadline + config->heartbeats[i].every;
    }
}

static bool open_tap(struct port *port, struct problem *problem)
{
    (void)problem;
    CONTAINER_OF(port, struct tap, port)->is_open = true;
    return true;
}

static bool write_tap(struct port *port, const uint8_t *bytes, size_t length,
                      struct problem *problem)
{
    struct tap *tap = CONTAINER_OF(port, struct tap, port);
    struct can_message message;
    if (!tap->is_open)
        return problem_set(problem, "sim: it is not open.");
    if (can_message_unpack(bytes, length, &message))
        receive(tap->bms, &message);
    return true;
}

static int no_descriptor(const struct port *port)
{
    (void)port;
    return -1;
}

// It is kept for the next taker, since this may be called while a frame is going round.
static void release_tap(struct port *port)
{
    struct tap *tap = CONTAINER_OF(port, struct tap, port);
    tap->is_taken = tap->is_open = false;
}

struct port *sim_bms_new_port(struct sim_bms *bms)
{
    static const struct port_methods methods = {
        .open = open_tap, .write = write_tap, .descriptor = no_descriptor, .destroy = release_tap};
    struct tap *tap = bms->taps;
    while (tap && tap->is_taken)
        tap = tap->next;
    if (!tap) {
        tap = memory_new(1, sizeof *tap);
        *tap = (struct tap){.port.methods = &methods, .next = bms->taps, .bms = bms};
        bms->taps = tap;
    }
    tap->is_taken = true;
    return &tap->port;
}

struct sim_bms *sim_bms_new(struct clock *clock, struct stage *stage, const struct pack *pack,
                            const struct bms_layout *layout)
{
    struct sim_bms *bms = memory_new(1, sizeof *bms);
    *bms = (struct sim_bms){.clock = clock,
                            .stage = stage,
                            .layout = layout,
                            .limits = pack->limits,
                            .series = pack->series,
                            .period = LONGEST_PERIOD};
    for (enum bms_role role = 0; role < BMS_ROLE_COUNT; role++)
        if (layout->config.max_age[role] / REPORTS_IN_MAX_AGE < bms->period)
            bms->period = layout->config.max_age[role] / REPORTS_IN_MAX_AGE;
    timer_init(&bms->timer, clock, send_next, bms);
    timer_start(&bms->timer, 0);
    return bms;
}

void sim_bms_free(struct sim_bms *bms)
{
    timer_stop(&bms->timer);
    while (bms->taps) {
        struct tap *tap = bms->taps;
        bms->taps = tap->next;
        free(tap);
    }
    free(bms->frames.messages);
    free(bms);
}

bool sim_bms_can_show(const struct sim_bms *bms, enum sim_bms_flaw flaw)
{
    static const enum bms_role shown_by[SIM_BMS_FLAW_COUNT] = {
        [SIM_BMS_FAULT] = BMS_FAULT,
        [SIM_BMS_NO_PERMIT] = BMS_PERMIT,
        [SIM_BMS_ZERO_LIMIT] = BMS_CURRENT_LIMIT,
        [SIM_BMS_LOW_LIMIT] = BMS_CURRENT_LIMIT,
        [SIM_BMS_HIGH_LIMIT] = BMS_CURRENT_LIMIT,
        [SIM_BMS_CELL_HIGH] = BMS_CELL_VOLTAGE,
        [SIM_BMS_CELL_LOW] = BMS_MIN_CELL_VOLTAGE,
        [SIM_BMS_HOT] = BMS_TEMPERATURE,
        [SIM_BMS_COLD] = BMS_MIN_TEMPERATURE,
        [SIM_BMS_VOLTAGE_WRONG] = BMS_VOLTAGE,
        [SIM_BMS_SOC_STUCK] = BMS_SOC,
        [SIM_BMS_LOW_VOLTAGE] = BMS_VOLTAGE_LIMIT,
        [SIM_BMS_TINY_VOLTAGE] = BMS_VOLTAGE_LIMIT,
    };
    return flaw == SIM_BMS_SILENT || bms_layout_count(bms->layout, shown_by[flaw]) > 0;
}

void sim_bms_set_flaw(struct sim_bms *bms, enum sim_bms_flaw flaw, bool active)
{
    bms->flaws[flaw] = active;
    bms->frames_sent = bms->frames.count;
    timer_start(&bms->timer, 0);
}
