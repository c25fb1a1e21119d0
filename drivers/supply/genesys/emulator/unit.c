// The unit behind the protocol: its output, protections, registers and service requests.
#include "drivers/supply/genesys/emulator/unit.h"

#include <math.h>

// The stage cannot call out, so a live one is looked at after each request, and at least so often.
#define WATCH_PERIOD MILLISECONDS(250)
#define FOLDBACK_DELAY MILLISECONDS(250)

static nanos now(const struct genesys_unit *unit)
{
    return clock_now(unit->setup.clock);
}

static uint8_t fault_condition(const struct genesys_unit *unit)
{
    return (unit->causes & UNIT_FAULTS_STANDING) | unit->trips;
}

bool genesys_unit_is_on(const struct genesys_unit *unit)
{
    return unit->powered && unit->settings.output && !fault_condition(unit);
}

bool genesys_unit_switch_on(struct genesys_unit *unit)
{
    if (unit->causes & UNIT_FAULTS_STANDING)
        return false;
    unit->trips = 0;
    unit->settings.output = true;
    return true;
}

void genesys_unit_reset(struct genesys_unit *unit)
{
    unit->settings = (struct unit_settings){.ovp.value = unit->build.model->highest_ovp_v};
    unit->trips &= UNIT_FAULT_PANEL_OFF;
    unit->control = UNIT_REMOTE;
}

static void request_service(void *context)
{
    struct genesys_unit *unit = context;
    struct line_buffer request;
    line_clear(&request);
    if (unit->link.multidrop) {
        line_add_byte(&request, UNIT_REGISTER_REQUEST | unit->address);
        line_add_byte(&request, UNIT_REGISTER_REQUEST | unit->address);
    } else {
        line_add(&request, "!");
        line_add_decimal(&request, unit->address, 2, 0);
        line_add(&request, "\r");
    }
    unit->setup.send(unit->setup.context, (const uint8_t *)request.text, request.length, 0);
    if (unit->link.retransmits)
        timer_start(&unit->retransmission, MILLISECONDS(10 + 20 * unit->address));
}

static void drive(struct genesys_unit *unit)
{
    const struct stage_drive wanted = {genesys_unit_is_on(unit), unit->settings.voltage.value,
                                       unit->settings.current.value};
    emulator_drive(unit->setup.stages[0], wanted);
}

// Returns the mode that the output is left in.
static enum mode protect(struct genesys_unit *unit)
{
    if (!genesys_unit_is_on(unit)) {
        if (unit->variant->ovp_while_off && unit->powered &&
            stage_truth(unit->setup.stages[0]).voltage_v > unit->settings.ovp.value)
            unit->trips |= UNIT_FAULT_OVP;
        unit->folds_at = NEVER;
        return MODE_OFF;
    }
    const struct stage_output output = stage_truth(unit->setup.stages[0]);
    if (!unit->settings.foldback || output.mode != MODE_CC)
        unit->folds_at = NEVER;
    else if (unit->folds_at == NEVER)
        unit->folds_at = now(unit) + FOLDBACK_DELAY + MILLISECONDS(100 * unit->foldback_tenths);
    if (now(unit) >= unit->folds_at)
        unit->trips |= UNIT_FAULT_FOLD;
    if (output.voltage_v > unit->settings.ovp.value)
        unit->trips |= UNIT_FAULT_OVP;
    if (!unit->trips)
        return output.mode;
    unit->folds_at = NEVER;
    drive(unit);
    return MODE_OFF;
}

static uint8_t status_condition(const struct genesys_unit *unit, enum mode mode)
{
    const struct unit_registers *faults = &unit->link.faults;
    return (uint8_t)((mode == MODE_CV ? UNIT_STATUS_CV : 0) |
                     (mode == MODE_CC ? UNIT_STATUS_CC : 0) |
                     (faults->condition & faults->enable ? 0 : UNIT_STATUS_NO_FAULT) |
                     (faults->event ? UNIT_STATUS_FAULT : 0) |
                     (unit->settings.auto_restart ? UNIT_STATUS_AUTO_RESTART : 0) |
                     (unit->settings.foldback ? UNIT_STATUS_FOLDBACK : 0) |
                     (unit->control == UNIT_LOCAL ? UNIT_STATUS_LOCAL : 0));
}

// Section 7.11.3. Returns whether the change calls for a service request.
static bool update_registers(struct genesys_unit *unit, enum mode mode)
{
    struct unit_link *link = &unit->link;
    const uint8_t faults = fault_condition(unit);
    const bool new_fault = faults & ~link->faults.condition & link->faults.enable;
    link->faults.event |= faults & ~link->faults.condition & link->faults.enable;
    link->faults.condition = faults;
    // Section 7.10.5.2: an unread fault in the status event register holds further ones back.
    const bool held_back =
        (link->status.event & UNIT_STATUS_FAULT) && !link->fault_requests_rearmed;
    if (new_fault)
        link->fault_requests_rearmed = false;

    const uint8_t status = status_condition(unit, mode);
    const uint8_t earlier_events = link->status.event;
    // Table 7-13: that the host took control, or read the fault events, is no event.
    const uint8_t counted = status | UNIT_STATUS_CV | UNIT_STATUS_CC | UNIT_STATUS_NO_FAULT;
    link->status.event |= (status ^ link->status.condition) & counted & link->status.enable;
    link->status.condition = status;
    return (new_fault && !held_back) || link->status.event != earlier_events;
}

void genesys_unit_update(struct genesys_unit *unit)
{
    unit->trips |= unit->causes & (UNIT_FAULT_OVP | UNIT_FAULT_FOLD);
    if ((unit->causes & UNIT_FAULTS_STANDING) && !unit->settings.auto_restart)
        unit->settings.output = false;
    drive(unit);
    const enum mode mode = protect(unit);
    if (unit->powered && update_registers(unit, mode))
        request_service(unit);
    const nanos next = now(unit) + WATCH_PERIOD;
    if (genesys_unit_is_on(unit))
        timer_start_at(&unit->watch, unit->folds_at < next ? unit->folds_at : next);
    else
        timer_stop(&unit->watch);
}

static void watch(void *context)
{
    genesys_unit_update(context);
}

static void power_down(struct genesys_unit *unit)
{
    if (unit->powered)
        unit->earlier_powered += now(unit) - unit->powered_since;
    unit->powered = false;
    unit->link = (struct unit_link){0};
    timer_stop(&unit->retransmission);
}

static void power_up(struct genesys_unit *unit)
{
    if (unit->powered)
        return;
    unit->powered = true;
    unit->powered_since = now(unit);
    unit->settings.output &= unit->settings.auto_restart && !unit->trips;
    unit->trips = 0;
    unit->saved = unit->settings;
    if (unit->control == UNIT_LOCKOUT)
        unit->control = UNIT_REMOTE;
}

// Section 7.2.1.
void genesys_unit_init(struct genesys_unit *unit)
{
    timer_init(&unit->watch, unit->setup.clock, watch, unit);
    timer_init(&unit->retransmission, unit->setup.clock, request_service, unit);
    genesys_unit_reset(unit);
    unit->settings.current.value = unit->build.current_a;
    unit->control = UNIT_LOCAL;
    unit->filter_hz = 18;
    power_up(unit);
    genesys_unit_update(unit);
}

// The panel works only in local mode, so that is asked for first. A locked unit stays locked, and
// the change happens all the same, as it would from a second host.
static void use_panel(struct genesys_unit *unit, enum emulator_event event)
{
    if (unit->control == UNIT_REMOTE)
        unit->control = UNIT_LOCAL;
    if (event == EMULATOR_PANEL_ON) {
        genesys_unit_switch_on(unit);
    } else if (event == EMULATOR_PANEL_OFF) {
        unit->settings.output = false;
        unit->trips |= UNIT_FAULT_PANEL_OFF;
    } else {
        const double raised_a = unit->settings.current.value + unit->build.current_a / 10;
        unit->settings.current =
            (struct unit_setting){.value = fmin(raised_a, unit->build.current_a * 1.05)};
    }
}

bool genesys_unit_disturb(struct genesys_unit *unit, enum emulator_event event)
{
    switch (event) {
    case EMULATOR_MAINS_LOST:
        power_down(unit);
        break;
    case EMULATOR_MAINS_BACK:
        power_up(unit);
        break;
    case EMULATOR_PANEL_OFF:
    case EMULATOR_PANEL_ON:
    case EMULATOR_PANEL_SETPOINT:
        if (unit->powered)
            use_panel(unit, event);
        break;
    case EMULATOR_ENABLE_OPEN:
        unit->causes |= UNIT_FAULT_ENABLE;
        break;
    case EMULATOR_ENABLE_CLOSED:
        unit->causes &= (uint8_t)~UNIT_FAULT_ENABLE;
        break;
    case EMULATOR_SERVICE_REQUEST:
        if (unit->powered)
            request_service(unit);
        break;
    }
    genesys_unit_update(unit);
    return true;
}
