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

static void refuse(struct output *output, struct cause cause, const char *remedy)
{
    const struct label *label = &output->concerned->label;
    problem_locate(&cause.what, "%s%s%s", label->place, label->place[0] ? ": supplies." : "",
                   label->name);
    TEXT_COPY(cause.remedy, remedy);
    output_fail(output, &cause);
}

static void refuse_mismatch(struct output *output, enum mismatch mismatch)
{
    const struct setpoint_range *ranges = output->identity.ratings.ranges;
    const struct limits *limits = output->setup.limits;
    const double charge_v = limits->charge_voltage_v + output->setup.diode_drop_v;
    struct cause cause =
        cause_of(OUTCOME_REFUSED, "the %s cannot serve %s: ", output->identity.model,
                 output->setup.limits_file);
    char *what = cause.what.text;
    if (mismatch == MISMATCH_NEGATIVE)
        text_append(what, MESSAGE_SIZE, "its output is negative.");
    else if (mismatch == MISMATCH_NO_CURRENT)
        text_append(what, MESSAGE_SIZE, "it cannot be held to a max_current of %g A.",
                    limits->max_current_a);
    else if (mismatch == MISMATCH_OVP)
        text_append(what, MESSAGE_SIZE,
                    "its OVP ends at %g V, too near the charge_voltage of %g V.",
                    ranges[SETPOINT_OVP].highest, charge_v);
    else
        text_append(what, MESSAGE_SIZE, "it gives %g to %g V, and the charge_voltage is %g V.",
                    ranges[SETPOINT_VOLTAGE].lowest, ranges[SETPOINT_VOLTAGE].highest, charge_v);
    refuse(output, cause, "Use another supply, or check `series` and `chemistry`.");
}

static void take_identity(struct output *output, const struct supply_identity *identity)
{
    const struct output_setup *setup = &output->setup;
    const struct supply_config *config = output->concerned;
    output->identity = *identity;
    if (config->serial[0] && strcmp(config->serial, identity->serial) != 0) {
        output->phase = OUTPUT_UNTOUCHED; // it is someone else's
        refuse(output,
               cause_of(OUTCOME_REFUSED, "the supply on %s has serial number \"%s\", not \"%s\".",
                        config->port, identity->serial, config->serial),
               "The adapters may have been swapped. Check `port` and `serial`.");
        return;
    }
    output->identified = true;
    supervisor_init(&output->supervisor, setup->limits, &identity->ratings, setup->diode_drop_v,
                    setup->has_contactor);
    if (!setup->name[0] && !setup->is_parallel)
        recorder_write(setup->recorder,
                       &(struct log_entry){.kind = LOG_IDENTITY, .identity = &output->identity});
}

void output_check_accuracy(const struct output_setup *setup, const char *name,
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

static void check_fit(struct output *output)
{
    const struct supervisor *supervisor = &output->supervisor;
    const struct limits *limits = &supervisor->limits;
    const enum mismatch mismatch = gate_mismatch(supervisor);
    if (mismatch)
        refuse_mismatch(output, mismatch);
    else if (!output->setup.is_parallel)
        output_check_accuracy(&output->setup, output->setup.config->label.name,
                              &supervisor->ratings);
    // Switching on below a pack's voltage is a hazard. For any other load it is the safe place.
    output->requested[SETPOINT_VOLTAGE] = limits->battery ? limits->charge_voltage_v : 0;
    output->requested[SETPOINT_CURRENT] = limits->battery
                                              ? gate_starting_current(supervisor)
                                              : gate_highest(supervisor, SETPOINT_CURRENT);
}

static void take_answer(struct output *output, enum stage stage, const struct supply_answer *answer)
{
    if (answer && answer->status != SUPPLY_DONE) {
        const bool silent = answer->status == SUPPLY_UNANSWERED;
        refuse(output, cause_of(OUTCOME_REFUSED, "%s", answer->problem.text),
               silent ? "Check that it has power, its cable, and `port`, `address` and `baud`. "
                        "`chargehand probe` finds them."
                      : "");
    } else if (stage == IDENTIFY && answer) {
        take_identity(output, answer->identity);
    } else if (stage == LOOK && output->reading.mode != MODE_OFF) {
        recorder_event(output->setup.recorder, "warning",
                       "%s was found live, at %.2f V and %.2f A, and is being switched off.",
                       output->setup.config->label.name, output->reading.voltage_v,
                       output->reading.current_a);
    } else if (stage == SWITCH_OFF) {
        timer_stop(&output->link_timer);
        check_fit(output);
    }
}

// Returns false where the supply has no such setpoint.
static bool send(struct output *output, enum setpoint setpoint, double value)
{
    const bool supported = output->identity.ratings.ranges[setpoint].supported;
    if (supported)
        output_send(output, setpoint, value, "supervisor");
    return supported;
}

static bool ask(struct output *output, enum supply_operation operation, bool thorough)
{
    const struct supply_request request = {.operation = operation, .thorough = thorough};
    output_submit(output, request, "supervisor");
    return true;
}

// Returns false where there is nothing to do at this stage.
static bool begin(struct output *output, enum stage stage)
{
    const struct setpoint_range *ranges = output->identity.ratings.ranges;
    switch (stage) {
    case IDENTIFY:
        return ask(output, SUPPLY_IDENTIFY, false);
    case SWITCH_OFF:
        timer_start(&output->link_timer,
                    output->setup.config->link_timeout + SUPERVISOR_SWITCH_GRACE);
        output_begin_off(output, "supervisor");
        return true;
    case PREPARE:
        output->prepared = true;
        return ask(output, SUPPLY_PREPARE, false);
    case LOWER_UVL:
        return send(output, SETPOINT_UVL, ranges[SETPOINT_UVL].lowest);
    case LOWER_VOLTAGE:
        return ranges[SETPOINT_OVP].supported &&
               send(output, SETPOINT_VOLTAGE, ranges[SETPOINT_VOLTAGE].lowest);
    case SET_OVP:
        return send(output, SETPOINT_OVP, gate_ovp(&output->supervisor));
    case SET_VOLTAGE:
        return send(output, SETPOINT_VOLTAGE, output_target(output, SETPOINT_VOLTAGE));
    case SET_UVL:
        return send(output, SETPOINT_UVL, gate_uvl(&output->supervisor));
    case SET_CURRENT:
        return send(output, SETPOINT_CURRENT, output_target(output, SETPOINT_CURRENT));
    default:
        return ask(output, SUPPLY_POLL, stage == VERIFY);
    }
}

void output_continue_start(struct output *output, const struct supply_answer *answer)
{
    take_answer(output, (enum stage)output->start_stage, answer);
    while (output->phase == OUTPUT_STARTING) {
        if (++output->start_stage == STAGE_COUNT)
            output->phase = OUTPUT_READY;
        else if (begin(output, (enum stage)output->start_stage))
            return;
    }
}

void output_start(struct output *output)
{
    output->phase = OUTPUT_STARTING;
    output->start_stage = IDENTIFY;
    begin(output, IDENTIFY);
}
