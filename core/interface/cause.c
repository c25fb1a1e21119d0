#include "core/interface/cause.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "core/base/text.h"
#include "core/interface/bms.h"
#include "core/interface/supply.h"

// In a remedy, @ stands for the file that sets the limits.
static const struct {
    const char *code;
    const char *remedy;
} trips[TRIP_COUNT] = {
    [TRIP_OVER_VOLTAGE] = {"over-voltage", "Check the cell count in @ and the sense leads."},
    [TRIP_UNDER_VOLTAGE] = {"under-voltage",
                            "The pack may be missing, dead, shorted or reversed. Check the leads, "
                            "and the cell count in @."},
    [TRIP_OVER_CURRENT] = {"over-current", "Look for a short, and have the supply checked."},
    [TRIP_TOO_HOT] = {"too-hot", "Let the pack cool and inspect it, then charge at a lower rate."},
    [TRIP_TOO_COLD] = {"too-cold", "Let the pack warm up."},
    [TRIP_HEATING_TOO_FAST] = {"heating-too-fast",
                               "A cell may be failing. Keep clear until the pack has cooled, then "
                               "inspect it."},
    [TRIP_TOO_LONG] = {"too-long",
                       "Check the pack for a leaking cell, and the rate against max_time in @."},
    [TRIP_TOO_MUCH_CHARGE] = {"too-much-charge",
                              "Check the pack for a leaking cell, and the capacity in @."},
    [TRIP_STEP_TIMEOUT] = {"step-timeout",
                           "Check the pack, the capacity in @, and the step's timeout."},
    [TRIP_INTERLOCK_OPEN] = {"interlock-open", "Find out why it opened, and close it."},
    [TRIP_SENSOR_STALE] = {"sensor-stale", "Check the sensor and its wiring."},
    [TRIP_SENSOR_MISSING] = {"sensor-missing", "Check the sensor, its wiring and its path."},
    [TRIP_SENSOR_IMPLAUSIBLE] = {"sensor-implausible",
                                 "Check the pack, then the sensor and its scale."},
    [TRIP_SUPPLY_FAULT] = {"supply-fault",
                           "Find the cause, and clear the fault on the supply with no pack on it."},
    [TRIP_LINK_LOST] = {"link-lost", "Check the cable, the adapter and the supply's mains."},
    [TRIP_SUPPLY_OFF] = {"supply-off", "Check its front panel and its mains."},
    [TRIP_SUPPLY_ON] = {"supply-on", "Check its front panel and its power-up state."},
    [TRIP_SETPOINT_CHANGED] = {"setpoint-changed",
                               "Check its front panel, and that nothing else commands it."},
    [TRIP_SETPOINT_REFUSED] = {"setpoint-refused", "See `chargehand supply NAME status`."},
    [TRIP_NOT_REGULATING] = {"not-regulating",
                             "Check the power and sense leads, then have the supply checked."},
    [TRIP_PACK_DISCONNECTED] =
        {"pack-disconnected",
         "Check the leads and their contacts, the fuse, and whether a BMS has opened. If a load "
         "on the pack has switched off, give its current as max_load in @."},
    [TRIP_LOG_FULL] = {"log-full", "Free the log or its disk, or choose another with --db."},
    [TRIP_LINE_FAULT] = {"line-fault", "Check the line and its entry in the station file."},
    [TRIP_GUARDIAN_LOST] = {"guardian-lost", "Find what is killing it, such as a lack of memory."},
    [TRIP_BMS_FAULT] = {"bms-fault", "Read the fault from the BMS, and clear it there."},
    [TRIP_BMS_STALE] =
        {"bms-stale",
         "Check the CAN cable and its bit rate, and the mapping with `chargehand bms`."},
    [TRIP_BMS_STOP] =
        {"bms-stop",
         "See what it says with `chargehand bms`. If it pauses by design, set bms.max_pause in @."},
    [TRIP_BMS_DISAGREES] = {"bms-disagrees",
                            "Check that this BMS is this pack's, its scale in @, and the leads."},
    [TRIP_CELL_OVER_VOLTAGE] = {"cell-over-voltage",
                                "Balance the pack, or charge at a lower rate."},
    [TRIP_CELL_UNDER_VOLTAGE] = {"cell-under-voltage",
                                 "That cell may be damaged. Inspect it and its sense wire."},
    [TRIP_WRONG_SUPPLY] =
        {"wrong-supply",
         "Adapters may have swapped names. Name each port by its link in /dev/serial/by-id/."},
    [TRIP_BAD_CONTACT] =
        {"bad-contact",
         "A loose or corroded contact can start a fire. Check each lead, connector and fuse. If "
         "the pack itself has this resistance, raise max_resistance in @."},
    [TRIP_OFF_FAILED] = {"off-failed", "Disconnect the pack, and have the supply checked."},
};

const char *trip_code(enum trip trip)
{
    return trips[trip].code;
}

struct cause cause_of(enum outcome outcome, const char *format, ...)
{
    struct cause cause = {.outcome = outcome};
    va_list arguments;
    va_start(arguments, format);
    text_vformat(cause.what.text, sizeof cause.what.text, format, arguments);
    va_end(arguments);
    return cause;
}

struct cause cause_of_trip(enum trip trip, const char *file, const char *format, ...)
{
    struct cause cause = {.outcome = OUTCOME_TRIPPED, .trip = trip};
    va_list arguments;
    va_start(arguments, format);
    text_vformat(cause.what.text, sizeof cause.what.text, format, arguments);
    va_end(arguments);
    problem_locate(&cause.what, "%s", trips[trip].code);

    const char *remedy = trips[trip].remedy;
    const size_t before = strcspn(remedy, "@");
    TEXT_FORMAT(cause.remedy, "%.*s", (int)before, remedy);
    if (remedy[before])
        TEXT_APPEND(cause.remedy, "%s%s", file, remedy + before + 1);
    return cause;
}

// An amount, to enough places that a value never looks the same as the limit that it broke.
struct amount {
    char text[48];
};

static struct amount amount(double value, double other, const char *unit)
{
    int places = 2;
    while (places < 9 && fabs(value - other) < pow(10, -places))
        places++;
    struct amount result;
    TEXT_FORMAT(result.text, "%.*f %s", places < 9 ? places : 2, value, unit);
    return result;
}

static void word_limit(struct problem *what, struct finding finding, struct subject subject,
                       const char *unit)
{
    problem_set(what, "%s is %s %s's limit of %s", amount(finding.value, finding.limit, unit).text,
                finding.value < finding.limit ? "below" : "above", subject.owner,
                amount(finding.limit, finding.value, unit).text);
}

static bool word_limits(struct problem *what, struct finding finding, struct subject subject)
{
    switch (finding.trip) {
    case TRIP_OVER_VOLTAGE:
    case TRIP_UNDER_VOLTAGE:
        word_limit(what, finding, subject, "V");
        if (subject.series > 1)
            TEXT_APPEND(what->text, " (%.2f V/cell)", finding.limit / subject.series);
        return true;
    case TRIP_CELL_OVER_VOLTAGE:
    case TRIP_CELL_UNDER_VOLTAGE:
        word_limit(what, finding, subject, "V/cell");
        return true;
    case TRIP_OVER_CURRENT:
        word_limit(what, finding, subject, "A");
        return true;
    case TRIP_BAD_CONTACT:
        problem_set(what,
                    "the pack and its leads have a resistance of %.3g ohm or more, and the limit "
                    "is %.3g ohm",
                    finding.value, finding.limit);
        return true;
    case TRIP_TOO_MUCH_CHARGE:
        word_limit(what, finding, subject, "Ah");
        return true;
    case TRIP_TOO_HOT:
    case TRIP_TOO_COLD:
    case TRIP_HEATING_TOO_FAST:
        word_limit(what, finding, subject, finding.trip == TRIP_HEATING_TOO_FAST ? "°C/min" : "°C");
        TEXT_APPEND(what->text, ", by %s", subject.name);
        return true;
    case TRIP_TOO_LONG:
        problem_set(what, "the charge has reached %s's limit of %s", subject.owner,
                    text_duration(finding.limit).text);
        return true;
    default:
        return false;
    }
}

static bool word_supply(struct problem *what, struct finding finding, struct subject subject)
{
    const enum setpoint setpoint = (enum setpoint)finding.which;
    const char *unit = finding.which ? "V" : "A";
    if (finding.trip == TRIP_SETPOINT_CHANGED)
        unit = setpoint_unit(setpoint);
    const struct amount seen = amount(finding.value, finding.limit, unit);
    const struct amount expected = amount(finding.limit, finding.value, unit);
    const char *name = subject.name;
    if (finding.trip == TRIP_SUPPLY_FAULT)
        problem_set(what, "%s reports %s", name, subject.detail);
    else if (finding.trip == TRIP_SUPPLY_OFF)
        problem_set(what, "%s is off, and was told to be on", name);
    else if (finding.trip == TRIP_SUPPLY_ON)
        problem_set(what, "%s is on, at %s, and was told to be off", name, seen.text);
    else if (finding.trip == TRIP_OFF_FAILED)
        problem_set(what, "%s ignored the off command, and was still on at %s", name, seen.text);
    else if (finding.trip == TRIP_WRONG_SUPPLY)
        problem_set(what, "%s: %s", name, subject.detail);
    else if (finding.trip == TRIP_SETPOINT_CHANGED)
        problem_set(what, "%s has its %s set to %s, and was sent %s", name, setpoint_name(setpoint),
                    seen.text, expected.text);
    else if (finding.trip == TRIP_SETPOINT_REFUSED && subject.detail)
        problem_set(what, "%s would not take its %s: %s", name,
                    setpoint < SETPOINT_COUNT ? setpoint_name(setpoint) : "output on",
                    subject.detail);
    else if (finding.trip == TRIP_SETPOINT_REFUSED)
        problem_set(what, "the supervisor forbids a %s of %g %s on %s", setpoint_name(setpoint),
                    finding.value, setpoint_unit(setpoint), name);
    else if (finding.trip == TRIP_LINK_LOST)
        problem_set(what, "%s has given no reading for %s%s%s", name,
                    text_duration(finding.value).text, subject.detail[0] ? ": " : "",
                    subject.detail);
    else if (finding.trip == TRIP_NOT_REGULATING && subject.detail)
        problem_set(what, "%s reads %.2f V and %s reads %.2f V, so they are not on one pack", name,
                    finding.value, subject.detail, finding.limit);
    else if (finding.trip == TRIP_NOT_REGULATING)
        problem_set(what, "%s gives %s where %s is due", name, seen.text, expected.text);
    else if (finding.trip == TRIP_PACK_DISCONNECTED && finding.which)
        problem_set(what, "with the output off, the voltage fell from %s to %s", expected.text,
                    seen.text);
    else if (finding.trip == TRIP_PACK_DISCONNECTED)
        problem_set(what, "%s flows where a pack would take about %s", seen.text, expected.text);
    else
        return false;
    return true;
}

static void word_inputs(struct problem *what, struct finding finding, struct subject subject)
{
    const char *name = subject.name;
    if (finding.trip == TRIP_INTERLOCK_OPEN && subject.detail)
        problem_set(what, "%s counts as open: %s", name, subject.detail);
    else if (finding.trip == TRIP_INTERLOCK_OPEN)
        problem_set(what, "%s is open", name);
    else if (finding.trip == TRIP_SENSOR_STALE)
        problem_set(what, "%s has said nothing for more than %g s", name, finding.limit);
    else if (finding.trip == TRIP_SENSOR_MISSING)
        problem_set(what, "%s cannot be read: %s", name, subject.detail);
    else if (finding.trip == TRIP_SENSOR_IMPLAUSIBLE)
        problem_set(what, "%s reads %g °C, which cannot be true", name, finding.value);
    else if (finding.trip == TRIP_BMS_FAULT)
        problem_set(what, "%s reports %s", name, subject.detail ? subject.detail : "a fault");
    else if (finding.trip == TRIP_BMS_STALE)
        problem_set(what, "%s has given no %s for more than %g s", name,
                    bms_role_name((enum bms_role)finding.which), finding.limit);
    else
        problem_set(what, "%s measures %.2f V, and the supply %.2f V", name, finding.value,
                    finding.limit);
}

struct cause cause_of_finding(struct finding finding, struct subject subject)
{
    struct problem what;
    if (!word_limits(&what, finding, subject) && !word_supply(&what, finding, subject))
        word_inputs(&what, finding, subject);
    const char *stop = what.text[strlen(what.text) - 1] == '.' ? "" : ".";
    return cause_of_trip(finding.trip, subject.file, "%s%s", what.text, stop);
}
