#include "core/output/prestart.h"

#include "core/output/targets.h"
#include "core/safety/gate.h"
#include "core/safety/tolerance.h"

static bool set(const struct output_state *state, enum setpoint setpoint, double value,
                struct supply_request *request)
{
    *request =
        (struct supply_request){.operation = SUPPLY_SET, .setpoint = setpoint, .value = value};
    return state->identity.ratings.ranges[setpoint].supported;
}

bool prestart_request(const struct output_state *state, enum prestart_stage stage,
                      struct supply_request *request)
{
    static const enum supply_operation operations[PRESTART_DONE] = {
        [PRESTART_IDENTIFY] = SUPPLY_IDENTIFY, [PRESTART_LOOK] = SUPPLY_POLL,
        [PRESTART_SWITCH_OFF] = SUPPLY_OFF,    [PRESTART_PREPARE] = SUPPLY_PREPARE,
        [PRESTART_INSPECT] = SUPPLY_POLL,      [PRESTART_VERIFY] = SUPPLY_POLL};
    const struct setpoint_range *ranges = state->identity.ratings.ranges;
    switch (stage) {
    case PRESTART_LOWER_UVL:
        return set(state, SETPOINT_UVL, ranges[SETPOINT_UVL].lowest, request);
    case PRESTART_LOWER_VOLTAGE:
        return ranges[SETPOINT_OVP].supported &&
               set(state, SETPOINT_VOLTAGE, ranges[SETPOINT_VOLTAGE].lowest, request);
    case PRESTART_SET_OVP:
        return set(state, SETPOINT_OVP, gate_ovp(&state->supervisor), request);
    case PRESTART_SET_VOLTAGE:
        return set(state, SETPOINT_VOLTAGE, target_value(state, SETPOINT_VOLTAGE), request);
    case PRESTART_SET_UVL:
        return set(state, SETPOINT_UVL, gate_uvl(&state->supervisor), request);
    case PRESTART_SET_CURRENT:
        return set(state, SETPOINT_CURRENT, target_value(state, SETPOINT_CURRENT), request);
    default:
        *request = (struct supply_request){.operation = operations[stage],
                                           .thorough = stage == PRESTART_VERIFY};
        return true;
    }
}

static bool check_ratings(const struct output_state *state, struct cause *refusal)
{
    const struct setpoint_range *ranges = state->identity.ratings.ranges;
    const struct limits *limits = state->setup.limits;
    const double charge_v = limits->charge_voltage_v + state->setup.diode_drop_v;
    const enum mismatch mismatch = gate_mismatch(&state->supervisor);
    struct problem *what = &refusal->what;
    if (!mismatch)
        return true;
    if (mismatch == MISMATCH_NEGATIVE)
        problem_set(what, "its output is negative.");
    else if (mismatch == MISMATCH_NO_CURRENT)
        problem_set(what, "it cannot be held to a max_current of %g A.", limits->max_current_a);
    else if (mismatch == MISMATCH_OVP)
        problem_set(what, "its OVP ends at %g V, too near the charge_voltage of %g V.",
                    ranges[SETPOINT_OVP].highest, charge_v);
    else
        problem_set(what, "it gives %g to %g V, and the charge_voltage is %g V.",
                    ranges[SETPOINT_VOLTAGE].lowest, ranges[SETPOINT_VOLTAGE].highest, charge_v);
    TEXT_COPY(refusal->remedy, "Use another supply, or check `series` and `chemistry`.");
    return problem_locate(what, "the %s cannot serve %s", state->identity.model,
                          state->setup.limits_file);
}

bool prestart_check(const struct output_state *state, enum prestart_stage stage,
                    const struct supply_answer *answer, struct cause *refusal)
{
    const struct supply_config *config = answer->member ? answer->member : state->setup.config;
    const struct label *label = &config->label;
    *refusal = (struct cause){.outcome = OUTCOME_REFUSED};
    if (answer->status != SUPPLY_DONE) {
        refusal->what = answer->problem;
        if (answer->status == SUPPLY_UNANSWERED)
            TEXT_COPY(refusal->remedy, "Check that it has power, its cable, and `port`, `address` "
                                       "and `baud`. `chargehand probe` finds them.");
    } else if (stage == PRESTART_IDENTIFY && !supply_has_serial(config, answer->identity)) {
        problem_set(&refusal->what, "the supply on %s has serial number \"%s\", not \"%s\".",
                    config->port, answer->identity->serial, config->serial);
        TEXT_COPY(refusal->remedy,
                  "The adapters may have been swapped. Check `port` and `serial`.");
    } else if (stage != PRESTART_SWITCH_OFF || check_ratings(state, refusal)) {
        return true;
    }
    return problem_locate(&refusal->what, "%s%s%s", label->place,
                          label->place[0] ? ": supplies." : "", label->name);
}

void prestart_log_identity(const struct output_setup *setup, const char *name,
                           const struct supply_identity *identity)
{
    const struct limits *limits = setup->limits;

    const double error_v = tolerance_jitter_v(&identity->ratings, limits->allowed_voltage_v);
    recorder_write(setup->recorder,
                   &(struct log_entry){.kind = LOG_IDENTITY, .identity = identity});
    if (limits->battery && limits->allowed_voltage_v + error_v > limits->max_voltage_v)
        recorder_event(setup->recorder, "warning",
                       "%s may be out by %.3f V at %.2f V, which passes the max_voltage of %.2f V. "
                       "Check it with a meter, or lower charge_voltage.",
                       name, error_v, limits->allowed_voltage_v, limits->max_voltage_v);
}
