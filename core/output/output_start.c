// The pre-start checks of one supply, in order.
#include "core/output/output_internal.h"

#include <math.h>
#include <string.h>

#include "core/base/text.h"
#include "core/safety/gate.h"
#include "core/safety/tolerance.h"

enum stage {
    IDENTIFY,
    LOOK,
    SWITCH_OFF,
    PREPARE,
    INSPECT,
    // Supplies check each of these against the others. From the bottom, any values can be reached.
    LOWER_UVL,
    LOWER_VOLTAGE,
    SET_OVP,
    SET_VOLTAGE,
    SET_UVL,
    SET_CURRENT,
    VERIFY,
    STAGE_COUNT
};

static void refuse(struct outlet *outlet, struct cause cause, const char *remedy)
{
    const struct label *label = &outlet->concerned->label;
    problem_locate(&cause.what, "%s%s%s", label->place, label->place[0] ? ": supplies." : "",
                   label->name);
    TEXT_COPY(cause.remedy, remedy);
    outlet_fail(outlet, &cause);
}

static void refuse_misfit(struct outlet *outlet, enum misfit misfit)
{
    const struct setpoint_range *ranges = outlet->identity.ratings.ranges;
    const struct limits *limits = outlet->setup.limits;
    const double charge_v = limits->charge_voltage_v + outlet->setup.diode_drop_v;
    struct cause cause =
        cause_of(OUTCOME_REFUSED, "the %s cannot serve %s: ", outlet->identity.model,
                 outlet->setup.limits_file);
    char *what = cause.what.text;
    if (misfit == MISFIT_NEGATIVE)
        text_append(what, MESSAGE_SIZE, "its output is negative.");
    else if (misfit == MISFIT_NO_CURRENT)
        text_append(what, MESSAGE_SIZE, "it cannot be held to a max_current of %g A.",
                    limits->max_current_a);
    else if (misfit == MISFIT_OVP)
        text_append(what, MESSAGE_SIZE,
                    "its OVP ends at %g V, too near the charge_voltage of %g V.",
                    ranges[SETPOINT_OVP].highest, charge_v);
    else
        text_append(what, MESSAGE_SIZE, "it gives %g to %g V, and the charge_voltage is %g V.",
                    ranges[SETPOINT_VOLTAGE].lowest, ranges[SETPOINT_VOLTAGE].highest, charge_v);
    refuse(outlet, cause, "Use another supply, or check `series` and `chemistry`.");
}

static void take_identity(struct outlet *outlet, const struct supply_identity *identity)
{
    const struct outlet_setup *setup = &outlet->setup;
    const struct supply_config *config = outlet->concerned;
    outlet->identity = *identity;
    if (config->serial[0] && strcmp(config->serial, identity->serial) != 0) {
        outlet->phase = OUTLET_UNTOUCHED; // it is someone else's
        refuse(outlet,
               cause_of(OUTCOME_REFUSED, "the supply on %s has serial number \"%s\", not \"%s\".",
                        config->port, identity->serial, config->serial),
               "The adapters may have been swapped. Check `port` and `serial`.");
        return;
    }
    outlet->identified = true;
    supervisor_init(&outlet->supervisor, setup->limits, &identity->ratings, setup->diode_drop_v,
                    setup->has_contactor);
    if (!setup->name[0] && !setup->is_parallel)
        recorder_write(setup->recorder,
                       &(struct log_entry){.kind = LOG_IDENTITY, .identity = &outlet->identity});
}

void outlet_check_accuracy(const struct outlet_setup *setup, const char *name,
                           const struct ratings *ratings)
{
    const struct limits *limits = setup->limits;
    const double error_v =
        tolerance_v(limits->allowed_voltage_v, ratings->ranges[SETPOINT_VOLTAGE].highest);
    if (limits->battery && limits->allowed_voltage_v + error_v > limits->max_voltage_v)
        recorder_event(setup->recorder, "warning",
                       "%s may be out by %.3f V at %.2f V, which passes the max_voltage of %.2f V. "
                       "Check it with a meter, or lower charge_voltage.",
                       name, error_v, limits->allowed_voltage_v, limits->max_voltage_v);
}

static void check_fit(struct outlet *outlet)
{
    const struct supervisor *supervisor = &outlet->supervisor;
    const struct limits *limits = &supervisor->limits;
    const enum misfit misfit = gate_misfit(supervisor);
    if (misfit)
        refuse_misfit(outlet, misfit);
    else if (!outlet->setup.is_parallel)
        outlet_check_accuracy(&outlet->setup, outlet->setup.config->label.name,
                              &supervisor->ratings);
    // Switching on below a pack's voltage is a hazard. For any other load it is the safe place.
    outlet->wanted[SETPOINT_VOLTAGE] = limits->battery ? limits->charge_voltage_v : 0;
    outlet->wanted[SETPOINT_CURRENT] = limits->battery ? gate_starting_current(supervisor)
                                                       : gate_highest(supervisor, SETPOINT_CURRENT);
}

static void take_answer(struct outlet *outlet, enum stage stage, const struct supply_answer *answer)
{
    if (answer && answer->status != SUPPLY_DONE) {
        const bool silent = answer->status == SUPPLY_UNANSWERED;
        refuse(outlet, cause_of(OUTCOME_REFUSED, "%s", answer->problem.text),
               silent ? "Check that it has power, its cable, and `port`, `address` and `baud`. "
                        "`chargehand probe` finds them."
                      : "");
    } else if (stage == IDENTIFY && answer) {
        take_identity(outlet, answer->identity);
    } else if (stage == LOOK && outlet->reading.mode != MODE_OFF) {
        recorder_event(outlet->setup.recorder, "warning",
                       "%s was found live, at %.2f V and %.2f A, and is being switched off.",
                       outlet->setup.config->label.name, outlet->reading.voltage_v,
                       outlet->reading.current_a);
    } else if (stage == SWITCH_OFF) {
        timer_stop(&outlet->link_timer);
        check_fit(outlet);
    }
}

// Returns false where the supply has no such setpoint.
static bool send(struct outlet *outlet, enum setpoint setpoint, double value)
{
    const bool supported = outlet->identity.ratings.ranges[setpoint].supported;
    if (supported)
        outlet_send(outlet, setpoint, value, "supervisor");
    return supported;
}

static bool ask(struct outlet *outlet, enum supply_operation operation, bool thorough)
{
    const struct supply_request request = {.operation = operation, .thorough = thorough};
    outlet_submit(outlet, request, "supervisor");
    return true;
}

// Returns false where there is nothing to do at this stage.
static bool begin(struct outlet *outlet, enum stage stage)
{
    const struct setpoint_range *ranges = outlet->identity.ratings.ranges;
    switch (stage) {
    case IDENTIFY:
        return ask(outlet, SUPPLY_IDENTIFY, false);
    case SWITCH_OFF:
        timer_start(&outlet->link_timer,
                    outlet->setup.config->link_timeout + SUPERVISOR_SWITCH_GRACE);
        outlet_switch_off(outlet, "supervisor");
        return true;
    case PREPARE:
        outlet->prepared = true;
        return ask(outlet, SUPPLY_PREPARE, false);
    case LOWER_UVL:
        return send(outlet, SETPOINT_UVL, ranges[SETPOINT_UVL].lowest);
    case LOWER_VOLTAGE:
        return ranges[SETPOINT_OVP].supported &&
               send(outlet, SETPOINT_VOLTAGE, ranges[SETPOINT_VOLTAGE].lowest);
    case SET_OVP:
        return send(outlet, SETPOINT_OVP, gate_ovp(&outlet->supervisor));
    case SET_VOLTAGE:
        return send(outlet, SETPOINT_VOLTAGE, outlet_target(outlet, SETPOINT_VOLTAGE));
    case SET_UVL:
        return send(outlet, SETPOINT_UVL, gate_uvl(&outlet->supervisor));
    case SET_CURRENT:
        return send(outlet, SETPOINT_CURRENT, outlet_target(outlet, SETPOINT_CURRENT));
    default:
        return ask(outlet, SUPPLY_POLL, stage == VERIFY);
    }
}

void outlet_continue_start(struct outlet *outlet, const struct supply_answer *answer)
{
    take_answer(outlet, (enum stage)outlet->start_stage, answer);
    while (outlet->phase == OUTLET_STARTING) {
        if (++outlet->start_stage == STAGE_COUNT)
            outlet->phase = OUTLET_READY;
        else if (begin(outlet, (enum stage)outlet->start_stage))
            return;
    }
}

void outlet_start(struct outlet *outlet)
{
    outlet->phase = OUTLET_STARTING;
    outlet->start_stage = IDENTIFY;
    begin(outlet, IDENTIFY);
}
