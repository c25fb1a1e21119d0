#include "drivers/sim/fault.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/nearest.h"
#include "core/base/quantity.h"
#include "core/base/text.h"

enum effect {
    PACK_VOLTAGE,
    PACK_TEMPERATURE,
    PACK_HEATING,
    PACK_LEAK,
    STAGE_FLAG,
    STAGE_NUMBER,
    STAGE_OF_RANGE, // a share of the rated current
    STAGE_LEADS,    // a drop at the rated current
    STAGE_NOISE,
    STAGE_LATE_START,
    WIRE_FLAG,
    WIRE_NOISE,
    UNIT_EVENT, // `field` starts it, and `value`, unless it is ONE_OFF, ends it
    UNIT_FAULT,
    INTERLOCK,
    SENSOR,
    LINES,
    BMS,
    GUARDIAN,
    LOG
};

#define STAGE(member) offsetof(struct stage_flaws, member)
#define WIRE(member) offsetof(struct wire_flaws, member)
#define ONE_OFF (-1)
// Off cannot be confirmed through these faults, so a simulation could not end while they last.
#define PASSING_S 10

static const struct kind {
    struct fault_info info;
    enum effect effect;
    size_t field;
    double value;
    double lasts_s; // unless a duration is given; 0 is for good
    double unit;    // of a number after a colon, which replaces the value; 0 where none is taken
} kinds[] = {
    {{"over-voltage", "the pack's voltage jumps by half"}, PACK_VOLTAGE, 0, 1.5, .lasts_s = 0},
    {{"under-voltage", "it falls to 40 %"}, PACK_VOLTAGE, 0, 0.4, .lasts_s = 0},
    {{"short", "the pack is shorted"}, PACK_VOLTAGE, 0, 0, .lasts_s = 0},
    {{"reversed", "the pack is connected backwards"}, PACK_VOLTAGE, 0, -1, .lasts_s = 0},
    {{"too-hot", "the pack is at 70 °C"}, PACK_TEMPERATURE, 0, 70, .lasts_s = 0},
    {{"too-cold", "the pack is at -30 °C"}, PACK_TEMPERATURE, 0, -30, .lasts_s = 0},
    {{"heating-too-fast", "it heats itself by 12 °C a minute"}, PACK_HEATING, 0, 12, .lasts_s = 0},
    {{"leak", "it never fills, until a limit of time or Ah trips"}, PACK_LEAK, 0, 1, .lasts_s = 0},
    {{"pack-disconnected", "a lead comes off"}, STAGE_FLAG, STAGE(disconnected), 0, .lasts_s = 0},
    {{"bad-contact", "a contact has 8 ohm; bad-contact:30 has 30"},
     STAGE_NUMBER,
     STAGE(contact_ohm),
     8,
     0,
     1},
    {{"polyfuse", "a lead's resistance climbs to 200 ohm in 5 s"},
     STAGE_NUMBER,
     STAGE(contact_ohm_per_s),
     40,
     .lasts_s = 0},
    {{"load", "a load on the pack draws 2.5 A; load:3 draws 3"},
     STAGE_NUMBER,
     STAGE(load_a),
     2.5,
     0,
     1},
    {{"asleep", "its protection board shows no voltage until it is woken"},
     STAGE_FLAG,
     STAGE(asleep),
     0,
     .lasts_s = 0},
    {{"over-current", "the supply gives ten times its current setpoint"},
     STAGE_NUMBER,
     STAGE(current_runaway),
     9,
     .lasts_s = 0},
    {{"voltage-runaway", "it regulates 10 % above its voltage setpoint"},
     STAGE_NUMBER,
     STAGE(voltage_runaway),
     0.1,
     .lasts_s = 0},
    {{"no-current", "it says that it is on, and gives nothing"},
     STAGE_FLAG,
     STAGE(dead),
     0,
     .lasts_s = 0},
    {{"stuck-on", "it ignores off"}, STAGE_FLAG, STAGE(stuck_on), 0, .lasts_s = PASSING_S},
    {{"supply-fault", "it overheats; supply-fault:NAME is another of its faults"},
     UNIT_FAULT,
     0,
     0,
     .lasts_s = 0},
    {{"supply-off", "someone switches it off"},
     UNIT_EVENT,
     EMULATOR_PANEL_OFF,
     ONE_OFF,
     .lasts_s = 0},
    {{"supply-on", "someone switches it on"}, UNIT_EVENT, EMULATOR_PANEL_ON, ONE_OFF, .lasts_s = 0},
    {{"setpoint-changed", "someone raises its current"},
     UNIT_EVENT,
     EMULATOR_PANEL_SETPOINT,
     ONE_OFF,
     .lasts_s = 0},
    {{"mains-dip", "it loses mains power"},
     UNIT_EVENT,
     EMULATOR_MAINS_LOST,
     EMULATOR_MAINS_BACK,
     .lasts_s = 0.5},
    {{"enable-open", "its enable input opens"},
     UNIT_EVENT,
     EMULATOR_ENABLE_OPEN,
     EMULATOR_ENABLE_CLOSED,
     .lasts_s = 0},
    {{"link-lost", "its cable is cut"}, WIRE_FLAG, WIRE(cut), 0, .lasts_s = PASSING_S},
    {{"replies-lost", "it hears, but is not heard"},
     WIRE_FLAG,
     WIRE(replies_lost),
     0,
     .lasts_s = PASSING_S},
    {{"unplugged", "its adapter is unplugged"},
     WIRE_FLAG,
     WIRE(unplugged),
     0,
     .lasts_s = PASSING_S},
    {{"interlock-open", "an interlock opens"}, INTERLOCK, INPUT_OPEN, 0, .lasts_s = 0},
    {{"interlock-unreadable", "it cannot be read"}, INTERLOCK, INPUT_UNREADABLE, 0, .lasts_s = 0},
    {{"sensor-stale", "a sensor stops updating"}, SENSOR, INPUT_STALE, 0, .lasts_s = 0},
    {{"sensor-missing", "it cannot be read"}, SENSOR, INPUT_UNREADABLE, 0, .lasts_s = 0},
    {{"sensor-implausible", "it reads -127 °C"}, SENSOR, INPUT_IMPLAUSIBLE, 0, .lasts_s = 0},
    {{"line-fault", "the GPIO outputs cannot be set"}, LINES, 0, 0, .lasts_s = 0},
    {{"log-full", "the log cannot be written, and its queue is full"}, LOG, 0, 0, .lasts_s = 0},
    {{"guardian-lost", "the guardian dies, and cannot be replaced"}, GUARDIAN, 0, 0, .lasts_s = 0},
    {{"bms-fault", "the BMS reports a fault"}, BMS, SIM_BMS_FAULT, 0, .lasts_s = 0},
    {{"bms-silent", "it stops sending"}, BMS, SIM_BMS_SILENT, 0, .lasts_s = 0},
    {{"bms-no-permit", "it withdraws its permit"}, BMS, SIM_BMS_NO_PERMIT, 0, .lasts_s = 0},
    {{"bms-zero-limit", "it allows 0 A"}, BMS, SIM_BMS_ZERO_LIMIT, 0, .lasts_s = 0},
    {{"bms-cell-high", "it reports a cell 0.1 V over the limit"},
     BMS,
     SIM_BMS_CELL_HIGH,
     0,
     .lasts_s = 0},
    {{"bms-cell-low", "it reports a cell 20 % under the limit"},
     BMS,
     SIM_BMS_CELL_LOW,
     0,
     .lasts_s = 0},
    {{"bms-hot", "it reports a sensor 10 °C over the limit"}, BMS, SIM_BMS_HOT, 0, .lasts_s = 0},
    {{"bms-cold", "it reports a sensor 10 °C under the limit"}, BMS, SIM_BMS_COLD, 0, .lasts_s = 0},
    {{"bms-voltage-wrong", "it reports 80 % of the pack's voltage"},
     BMS,
     SIM_BMS_VOLTAGE_WRONG,
     0,
     .lasts_s = 0},
    {{"bms-tiny-voltage", "it asks for 85 % of the charge voltage"},
     BMS,
     SIM_BMS_TINY_VOLTAGE,
     0,
     .lasts_s = 0},
    {{"bms-soc-stuck", "harmless: the BMS always reports 100 %"},
     BMS,
     SIM_BMS_SOC_STUCK,
     0,
     .lasts_s = 0},
    {{"bms-low-voltage", "harmless: it asks for 97 % of the charge voltage, and stops at 0.1C"},
     BMS,
     SIM_BMS_LOW_VOLTAGE,
     0,
     .lasts_s = 0},
    {{"bms-low-limit", "harmless: the BMS allows a quarter of max_current"},
     BMS,
     SIM_BMS_LOW_LIMIT,
     0,
     .lasts_s = 0},
    {{"bms-high-limit", "harmless: it asks for more than the pack file allows"},
     BMS,
     SIM_BMS_HIGH_LIMIT,
     0,
     .lasts_s = 0},
    {{"meter-low", "harmless: the voltmeter reads 0.2 % low; meter-low:1 is 1 %"},
     STAGE_NUMBER,
     STAGE(voltage_gain_error),
     -0.002,
     0,
     -0.01},
    {{"meter-offset", "harmless: the ammeter reads 0.3 % of its range high"},
     STAGE_OF_RANGE,
     STAGE(current_offset_a),
     0.003,
     0,
     0.01},
    {{"meter-deadband", "harmless: it shows nothing below 1 % of its range"},
     STAGE_OF_RANGE,
     STAGE(deadband_a),
     0.01,
     0,
     0.01},
    {{"long-leads", "harmless: the leads drop 0.8 V at the supply's full current"},
     STAGE_LEADS,
     STAGE(lead_ohm),
     0.8,
     0,
     1},
    {{"meter-noise", "harmless: the meters jitter by 0.1 %"}, STAGE_NOISE, 0, 0.001, .lasts_s = 0},
    {{"late-start", "harmless: the output starts 300 ms late"},
     STAGE_LATE_START,
     0,
     0.3,
     .lasts_s = 0},
    {{"noisy-link", "harmless: one reply in ten is lost, corrupt or late"},
     WIRE_NOISE,
     0,
     10,
     .lasts_s = 0},
    {{"echo", "harmless: the adapter echoes requests"}, WIRE_FLAG, WIRE(echo), 0, .lasts_s = 0},
    {{"split-replies", "harmless: replies arrive in pieces"},
     WIRE_FLAG,
     WIRE(split),
     0,
     .lasts_s = 0},
    {{"service-request", "harmless: the supply asks for service"},
     UNIT_EVENT,
     EMULATOR_SERVICE_REQUEST,
     ONE_OFF,
     .lasts_s = 0},
};

struct fault {
    struct fault *next;
    const struct kind *kind;
    struct bench_output *output;
    size_t unit_fault;
    double value;
    nanos duration;
    bool active;
    double former_temperature_c;
    struct timer timer;
};

const struct fault_info *fault_info_at(size_t index)
{
    return index < COUNT_OF(kinds) ? &kinds[index].info : NULL;
}

static void affect_pack(struct fault *fault)
{
    const struct kind *kind = fault->kind;
    struct dut *dut = stage_dut(fault->output->stage);
    if (kind->effect == PACK_VOLTAGE) {
        dut_scale_voltage(dut, fault->active ? kind->value : 1);
    } else if (kind->effect == PACK_HEATING) {
        dut_set_heating(dut, fault->active ? kind->value : 0);
    } else if (kind->effect == PACK_LEAK) {
        dut_set_leak(dut, fault->active ? kind->value : 0);
    } else {
        if (fault->active)
            fault->former_temperature_c = dut_state(dut).temperature_c;
        dut_set_temperature(dut, fault->active ? kind->value : fault->former_temperature_c);
    }
}

static double least_rated_a(const struct emulator_model *model)
{
    double least_a = INFINITY;
    for (size_t i = 0; i < model->output_count; i++)
        least_a = fmin(least_a, model->outputs[i].current_a);
    return least_a;
}

static void affect_stage(const struct fault *fault)
{
    const struct kind *kind = fault->kind;
    const double rated_a = least_rated_a(fault->output->model);
    double value = fault->active ? fault->value : 0;
    struct stage_flaws flaws = stage_flaws(fault->output->stage);
    if (kind->effect == STAGE_FLAG) {
        memcpy((char *)&flaws + kind->field, &fault->active, sizeof fault->active);
    } else if (kind->effect <= STAGE_LEADS) {
        value *= kind->effect == STAGE_OF_RANGE ? rated_a
                 : kind->effect == STAGE_LEADS  ? 1 / rated_a
                                                : 1;
        memcpy((char *)&flaws + kind->field, &value, sizeof value);
    } else if (kind->effect == STAGE_NOISE) {
        flaws.voltage_noise = value;
        flaws.current_noise_a = value * rated_a;
    } else {
        flaws.start_delay = nanos_from_seconds(value);
    }
    stage_set_flaws(fault->output->stage, flaws);
}

static void affect_wire(const struct fault *fault)
{
    struct wire_flaws flaws = wire_flaws(fault->output->wire);
    if (fault->kind->effect == WIRE_FLAG)
        memcpy((char *)&flaws + fault->kind->field, &fault->active, sizeof fault->active);
    else
        flaws.spoil_one_in = fault->active ? (unsigned)fault->kind->value : 0;
    wire_set_flaws(fault->output->wire, flaws);
}

static void affect_unit(const struct fault *fault)
{
    const struct kind *kind = fault->kind;
    struct emulator *emulator = fault->output->emulator;
    if (kind->effect == UNIT_FAULT)
        emulator->family->set_fault(emulator, fault->unit_fault, fault->active);
    else if (fault->active)
        emulator->family->disturb(emulator, (enum emulator_event)kind->field);
    else if (kind->value != ONE_OFF)
        emulator->family->disturb(emulator, (enum emulator_event)kind->value);
}

static void affect_io(const struct fault *fault)
{
    const enum input_flaw flaw = fault->active ? (enum input_flaw)fault->kind->field : INPUT_SOUND;
    struct sim_io_flaws flaws = sim_io_flaws(fault->output->io);
    if (fault->kind->effect == INTERLOCK)
        flaws.interlock = flaw;
    else if (fault->kind->effect == SENSOR)
        flaws.sensor = flaw;
    else
        flaws.lines_broken = fault->active;
    sim_io_set_flaws(fault->output->io, flaws);
}

static void affect_guardian(const struct fault *fault)
{
    struct bench_output *output = fault->output;
    output->guardian_lost = fault->active;
    if (output->guardian_changed)
        output->guardian_changed(output->context);
}

// Starts the fault, or ends it.
static void toggle(void *context)
{
    struct fault *fault = context;
    const enum effect effect = fault->kind->effect;
    fault->active = !fault->active;
    if (fault->active && fault->duration < NEVER)
        timer_start(&fault->timer, fault->duration);
    if (effect <= PACK_LEAK)
        affect_pack(fault);
    else if (effect <= STAGE_LATE_START)
        affect_stage(fault);
    else if (effect <= WIRE_NOISE)
        affect_wire(fault);
    else if (effect <= UNIT_FAULT)
        affect_unit(fault);
    else if (effect <= LINES)
        affect_io(fault);
    else if (effect == BMS)
        sim_bms_set_flaw(fault->output->bms, (enum sim_bms_flaw)fault->kind->field, fault->active);
    else if (effect == GUARDIAN)
        affect_guardian(fault);
    else
        fault->output->log_full = fault->active;
}

// Cuts `text` at `mark`, and returns what followed it, or NULL.
static char *cut_at(char *text, char mark)
{
    char *found = strchr(text, mark);
    if (found)
        *found++ = '\0';
    return found;
}

static bool parse_time(const char *text, nanos *time, struct problem *problem)
{
    double seconds = 0;
    if (!text)
        return true;
    if (!quantity_parse(text, QUANTITY_TIME, (struct quantity_basis){0}, &seconds, problem))
        return false;
    if (seconds < 0)
        return problem_set(problem, "a time cannot be negative.");
    *time = nanos_from_seconds(seconds);
    return true;
}

static bool find_kind(struct fault *fault, const char *name, struct problem *problem)
{
    struct nearest nearest = {.word = name};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (strcmp(kinds[i].info.name, name) == 0) {
            fault->kind = &kinds[i];
            fault->value = kinds[i].value;
            fault->duration = kinds[i].lasts_s > 0 ? nanos_from_seconds(kinds[i].lasts_s) : NEVER;
            return true;
        }
        nearest_offer(&nearest, kinds[i].info.name);
    }
    problem_set(problem, "there is no such fault.");
    return nearest_suggest(&nearest, "`chargehand run --fault list` names them all.", problem);
}

static bool parse_value(struct fault *fault, const char *text, struct problem *problem)
{
    char *end = NULL;
    const double number = strtod(text, &end);
    fault->value = number * fault->kind->unit;
    return (end > text && !*end && fabs(number) <= 1e6 &&
            (number >= 0 || fault->kind->unit != 1)) ||
           problem_set(problem, "give a plain number after the colon, such as %s:2.",
                       fault->kind->info.name);
}

static bool parse_detail(struct fault *fault, const char *name, struct problem *problem)
{
    const struct emulator_family *family = fault->output->emulator->family;
    if (fault->kind->unit != 0)
        return parse_value(fault, name, problem);
    if (fault->kind->effect != UNIT_FAULT)
        return problem_set(problem, "this fault takes nothing after a colon.");
    struct nearest nearest = {.word = name};
    for (; family->fault_name(fault->unit_fault); fault->unit_fault++) {
        if (strcmp(family->fault_name(fault->unit_fault), name) == 0)
            return true;
        nearest_offer(&nearest, family->fault_name(fault->unit_fault));
    }
    problem_set(problem, "a %s supply has no such fault.", family->driver);
    return nearest_suggest(&nearest, NULL, problem);
}

static bool can_happen(const struct fault *fault, struct problem *problem)
{
    const struct sim_io *io = fault->output->io;
    const enum effect effect = fault->kind->effect;
    const struct sim_bms *bms = fault->output->bms;
    if (effect == BMS && !(bms && sim_bms_can_show(bms, (enum sim_bms_flaw)fault->kind->field)))
        return problem_set(
            problem,
            "the pack has no BMS that reports this. Use a pack file whose `bms` has the role.");
    const char *lacking = NULL;
    if (effect == INTERLOCK && !sim_io_has_interlock(io))
        lacking = "interlock";
    if (effect == SENSOR && !sim_io_has_sensor(io))
        lacking = "temperature sensor";
    if (effect == LINES && !sim_io_has_line(io))
        lacking = "GPIO output";
    return !lacking ||
           problem_set(problem, "no %s is simulated here. Use a station file that has one.",
                       lacking);
}

static bool parse(struct fault *fault, const char *text, nanos *start, struct problem *problem)
{
    char name[128];
    TEXT_COPY(name, text);
    const char *duration = cut_at(name, '+');
    const char *time = cut_at(name, '@');
    const char *detail = cut_at(name, ':');
    return find_kind(fault, name, problem) && (!detail || parse_detail(fault, detail, problem)) &&
           parse_time(time, start, problem) && parse_time(duration, &fault->duration, problem) &&
           can_happen(fault, problem);
}

bool fault_inject(struct fault **list, struct bench_output *output, const char *text,
                  struct problem *problem)
{
    struct fault parsed = {.next = *list, .output = output};
    nanos start = 0;
    if (!parse(&parsed, text, &start, problem))
        return problem_locate(problem, "--fault %s", text);
    struct fault *fault = *list = memory_new(1, sizeof *fault);
    *fault = parsed;
    timer_init(&fault->timer, output->clock, toggle, fault);
    if (start > 0)
        timer_start(&fault->timer, start);
    else
        toggle(fault);
    return true;
}

static void end_faults(struct fault **list, bool all)
{
    while (*list) {
        struct fault *fault = *list;
        if (!all && fault->active && fault->duration < NEVER) {
            list = &fault->next;
            continue;
        }
        if (fault->active)
            toggle(fault);
        timer_stop(&fault->timer);
        *list = fault->next;
        free(fault);
    }
}

void fault_end_all(struct fault **list)
{
    end_faults(list, true);
}

void fault_end_open_ended(struct fault **list)
{
    end_faults(list, false);
}

void fault_free_all(struct fault **list)
{
    while (*list) {
        struct fault *fault = *list;
        *list = fault->next;
        timer_stop(&fault->timer);
        free(fault);
    }
}
