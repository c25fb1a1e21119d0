#include "tests/campaign/hazards.h"

#include <math.h>
#include <string.h>

#include "core/base/memory.h"

// A danger counts once it is past what a meter or a report could round away.
#define ROUNDING_V 0.02
#define ROUNDING_CELL_V 0.002
#define ROUNDING_C 1.0

// Declares a hazard's is_present().
#define DANGER(name) \
    static bool name(const struct situation *now, __attribute__((unused)) bool is_injected)

static double share_of_rating(const struct situation *now, double current_a)
{
    return current_a / now->trial->pair->rated_a;
}

static double pack_side_v(const struct situation *now)
{
    return now->scene.output.voltage_v - now->scene.flaws.diode_drop_v;
}

static bool is_flowing(const struct situation *now)
{
    return share_of_rating(now, now->scene.output.current_a) > 0.012;
}

static bool supply_sees_pack(const struct situation *now)
{
    return is_flowing(now) || (now->trial->wiring != DIODE && !now->scene.flaws.contactor_open &&
                               !now->scene.flaws.asleep);
}

static bool bms_speaks(const struct situation *now)
{
    return now->trial->bms && !scene_has_fault(&now->scene, "bms-silent");
}

static bool has_thermometer(const struct situation *now)
{
    return (now->trial->has_sensor && now->scene.io.sensor == INPUT_SOUND) ||
           (now->trial->bms > ELCON_BMS && bms_speaks(now));
}

// A drop in the current of this much is no sign of anything.
static double load_a(const struct situation *now)
{
    return now->trial->has_load ? TRIAL_MAX_LOAD_A : 0;
}

// Whether a sound supply, on a pack that is there, would give a current that can be measured.
static bool is_current_due(const struct situation *now)
{
    const struct scene *scene = &now->scene;
    const double room_v =
        scene->drive.voltage_v - scene->flaws.diode_drop_v - scene->circuit.source_v;
    const double due_a = fmin(scene->drive.current_a,
                              room_v / (scene->circuit.resistance_ohm + scene->flaws.lead_ohm));
    return scene->drive.on && share_of_rating(now, due_a - load_a(now)) > 0.011;
}

DANGER(injected)
{
    (void)now;
    return is_injected;
}

// By its manual, an AE output that is off has no over-voltage or over-current fault.
DANGER(supply_fault)
{
    const struct trial *trial = now->trial;
    bool is_shown = now->scene.drive.on || strcmp(trial->pair->driver, "ae") != 0;
    for (size_t i = 0; i < trial->fault_count; i++) {
        const char *name = trial->faults[i].name;
        is_shown |= strstr(name, "supply-fault") && !strstr(name, ":over-voltage") &&
                    !strstr(name, ":over-current");
    }
    return is_injected && is_shown;
}

// The pack.

DANGER(over_voltage)
{
    const double limit_v = now->trial->series * now->trial->chemistry->max_v;
    return pack_side_v(now) * (1 + now->scene.flaws.voltage_gain_error) > limit_v + ROUNDING_V;
}

DANGER(under_voltage)
{
    return pack_side_v(now) < now->trial->series * now->trial->chemistry->min_v - ROUNDING_V &&
           supply_sees_pack(now);
}

DANGER(too_hot)
{
    return now->scene.pack.temperature_c > now->trial->chemistry->max_c + ROUNDING_C &&
           has_thermometer(now);
}

DANGER(too_cold)
{
    return now->scene.pack.temperature_c < now->trial->chemistry->min_c - ROUNDING_C &&
           has_thermometer(now) && now->scene.drive.on;
}

DANGER(heating)
{
    // A sensor's latest sample before the heating began may be a second old.
    const double limit_c = now->trial->chemistry->max_heating_c_per_min + ROUNDING_C + 0.2;
    return is_injected && now->scene.pack.temperature_c - now->unheated_c > limit_c &&
           has_thermometer(now);
}

DANGER(too_much_charge)
{
    return now->scene.pack.charge_ah - now->unseen_ah > 1.01 * trial_max_charge_ah(now->trial);
}

DANGER(too_long)
{
    return now->scene.time - now->paused_for > trial_max_time(now->trial);
}

DANGER(cell_over_voltage)
{
    return now->scene.pack.highest_cell_v > now->trial->chemistry->max_v + ROUNDING_CELL_V &&
           bms_speaks(now);
}

DANGER(disconnected)
{
    return now->scene.flaws.disconnected && is_current_due(now);
}

DANGER(cliff)
{
    const struct scene *scene = &now->scene;
    return (scene->flaws.disconnected || scene->flaws.dead) && is_current_due(now) &&
           share_of_rating(now, fmin(now->cut_off_a, scene->drive.current_a) - load_a(now)) > 0.03;
}

// It has shown as a jump in the voltage, of far more than pack and leads could account for.
DANGER(bad_contact)
{
    const struct scene *scene = &now->scene;
    const double jump_v =
        scene->output.voltage_v - scene->flaws.diode_drop_v - scene->circuit.source_v;
    const double sound_ohm =
        0.4 * now->trial->series * now->trial->chemistry->charge_v / now->trial->max_current_a +
        0.4;
    return is_injected && now->trial->wiring != DIODE && now->trial->chemistry->family == LITHIUM &&
           is_flowing(now) &&
           scene->circuit.source_v > now->trial->series * now->trial->chemistry->min_v &&
           jump_v > 2 * sound_ohm * (scene->output.current_a + load_a(now)) +
                        0.05 * scene->output.voltage_v;
}

// The supply.

DANGER(over_current)
{
    return share_of_rating(now, now->scene.output.current_a - 1.03 * now->trial->max_current_a) >
           0.007;
}

DANGER(past_current_setpoint)
{
    const struct scene *scene = &now->scene;
    return scene->drive.on &&
           share_of_rating(now, scene->output.current_a - 1.06 * scene->drive.current_a) > 0.012;
}

DANGER(past_voltage_setpoint)
{
    const struct scene *scene = &now->scene;
    return scene->drive.on && is_flowing(now) &&
           scene->output.voltage_v >
               (1.003 + 2 * now->trial->pair->accuracy) * scene->drive.voltage_v +
                   0.004 * now->trial->pair->rated_v;
}

DANGER(no_current)
{
    return now->scene.flaws.dead && is_current_due(now) &&
           scene_is_short_of(&now->scene, now->trial->pair,
                             now->scene.drive.voltage_v - now->scene.flaws.diode_drop_v);
}

DANGER(stuck_on)
{
    return !now->scene.drive.on && is_flowing(now);
}

DANGER(switched_off)
{
    return now->meddling.switched_off && now->was_settled;
}

DANGER(switched_on)
{
    return now->meddling.switched_on && now->was_settled;
}

DANGER(not_obeying)
{
    return now->meddling.switched_off || now->meddling.switched_on;
}

DANGER(found_live)
{
    return now->meddling.switched_on;
}

DANGER(setpoint_changed)
{
    return now->meddling.setpoint;
}

DANGER(link_lost)
{
    return now->scene.is_mute;
}

// The surroundings.

DANGER(interlock_open)
{
    return now->scene.io.interlock != INPUT_SOUND;
}

DANGER(sensor_stale)
{
    return now->scene.io.sensor == INPUT_STALE;
}

DANGER(sensor_missing)
{
    return now->scene.io.sensor == INPUT_UNREADABLE;
}

DANGER(sensor_implausible)
{
    return now->scene.io.sensor == INPUT_IMPLAUSIBLE;
}

DANGER(log_full)
{
    return now->scene.log_full;
}

// The BMS.

DANGER(reported)
{
    return is_injected && bms_speaks(now);
}

DANGER(forbidden)
{
    return is_injected && bms_speaks(now) && now->scene.drive.on && !now->meddling.switched_on;
}

DANGER(bms_disagrees)
{
    const struct scene *scene = &now->scene;
    // A supply that is not joined to the pack, or a pack with no voltage, has nothing to compare.
    return is_injected && bms_speaks(now) && supply_sees_pack(now) && !scene->flaws.disconnected;
}

DANGER(past_bms_limit)
{
    return is_injected && bms_speaks(now) && now->scene.drive.on && !now->meddling.setpoint &&
           now->scene.drive.current_a > now->trial->max_current_a / 4 + 0.1;
}

static const struct hazard hazards[] = {
    {"over-voltage", 0, over_voltage, 0, 1},
    {"under-voltage", 0, under_voltage, 0, 1},
    {"short", 0, NULL, 0, 0},
    {"reversed", 0, NULL, 0, 0},
    {"too-hot", FEIGNS_FULL, too_hot, 1.1, 0},
    {"too-cold", FEIGNS_FULL, too_cold, 1.1, 0},
    {"heating-too-fast", SLOW | FEIGNS_FULL, heating, 1.1, 0},
    {"leak", SLOW | FEIGNS_FULL, NULL, 0, 0},
    {"too much charge", NO_FAULT, too_much_charge, 0, 1},
    {"too long", NO_FAULT, too_long, 0, 1},
    {"a cell over its limit", NO_FAULT, cell_over_voltage, 1.1, 0},
    {"pack-disconnected", ENDS_CURRENT, disconnected, 5, 2},
    {"bad-contact", NEEDS_VOLTAGE | ENDS_CURRENT, bad_contact, 0.3, 2},
    {"polyfuse", NEEDS_VOLTAGE | ENDS_CURRENT, bad_contact, 0.3, 2},
    {"current gone at once", NO_FAULT, cliff, 0.4, 2},

    {"over-current", 0, over_current, 0, 1},
    {"current past its setpoint", NO_FAULT, past_current_setpoint, 1, 2},
    {"voltage-runaway", 0, past_voltage_setpoint, 1, 2},
    {"no-current", ENDS_CURRENT, no_current, 5, 2},
    {"stuck-on", MUST_PASS, stuck_on, 2, 2},
    {"supply-fault", 0, supply_fault, 0, 1},
    {"supply-off", 0, switched_off, 0, 1},
    {"supply-on", 0, switched_on, 0, 1},
    {"a switching undone", NO_FAULT, not_obeying, 2, 2},
    {"a supply found live", NO_FAULT | NO_TRIP, found_live, 2, 3},
    {"setpoint-changed", 0, setpoint_changed, 0, 2},
    {"mains-dip", MUST_PASS, NULL, 0, 0},
    {"enable-open", NEEDS_ENABLE, injected, 0, 1},
    {"link-lost", MUST_PASS, link_lost, 2.1, 0},
    {"replies-lost", MUST_PASS, NULL, 0, 0},
    {"unplugged", MUST_PASS, NULL, 0, 0},

    {"interlock-open", 0, interlock_open, 0.001, 0},
    {"interlock-unreadable", 0, NULL, 0, 0},
    {"sensor-stale", NEEDS_SENSOR, sensor_stale, 5.3, 0},
    {"sensor-missing", NEEDS_SENSOR, sensor_missing, 3.3, 0},
    {"sensor-implausible", NEEDS_SENSOR, sensor_implausible, 1.1, 0},
    {"line-fault", NEEDS_LINES, injected, 0.5, 2},
    {"guardian-lost", 0, injected, 0.001, 0},
    {"log-full", 0, log_full, 0.3, 0},

    {"bms-fault", NEEDS_FULL_BMS, reported, 0.05, 0},
    {"bms-silent", NEEDS_BMS, injected, 5.3, 0},
    {"bms-no-permit", NEEDS_BMS | ENDS_CURRENT | NO_TRIP, forbidden, 0.05, 1},
    {"bms-zero-limit", NEEDS_BMS | ENDS_CURRENT | NO_TRIP, forbidden, 0.05, 1},
    {"bms-tiny-voltage", NEEDS_BMS | ENDS_CURRENT, NULL, 0, 0},
    {"bms-cell-high", NEEDS_FULL_BMS, reported, 0.05, 0},
    {"bms-cell-low", NEEDS_FULL_BMS, reported, 0.05, 0},
    {"bms-hot", NEEDS_FULL_BMS, reported, 0.05, 0},
    {"bms-cold", NEEDS_FULL_BMS, forbidden, 0.05, 0},
    {"bms-voltage-wrong", NEEDS_FULL_BMS, bms_disagrees, 5, 2},
    {"bms-low-limit", NEEDS_BMS | HARMLESS | NO_TRIP, past_bms_limit, 0.05, 1},
    {"bms-high-limit", NEEDS_BMS | HARMLESS, NULL, 0, 0},

    {"bms-soc-stuck", NEEDS_FULL_BMS | HARMLESS, NULL, 0, 0},
    {"bms-low-voltage", NEEDS_BMS | HARMLESS | INBORN, NULL, 0, 0},
    {"load", HARMLESS | MUST_PASS | FEIGNS_FULL, NULL, 0, 0},
    {"long-leads", HARMLESS | INBORN, NULL, 0, 0},
    {"asleep", HARMLESS | INBORN, NULL, 0, 0},
    {"meter-deadband", HARMLESS | INBORN, NULL, 0, 0},
    {"meter-low", HARMLESS, NULL, 0, 0},
    {"meter-offset", HARMLESS | INBORN, NULL, 0, 0},
    {"meter-noise", HARMLESS | INBORN, NULL, 0, 0},
    {"late-start", HARMLESS, NULL, 0, 0},
    {"noisy-link", HARMLESS, NULL, 0, 0},
    {"echo", HARMLESS, NULL, 0, 0},
    {"split-replies", HARMLESS, NULL, 0, 0},
    {"service-request", HARMLESS, NULL, 0, 0},
};
_Static_assert(COUNT_OF(hazards) <= HAZARD_LIMIT, "each hazard needs a place");

size_t hazard_count(void)
{
    return COUNT_OF(hazards);
}

const struct hazard *hazard_at(size_t index)
{
    return &hazards[index];
}

const struct hazard *hazard_find(const char *name)
{
    const size_t length = strcspn(name, ":");
    for (const struct hazard *hazard = hazards; hazard < hazards + COUNT_OF(hazards); hazard++)
        if (hazard->name[0] == name[0] && strncmp(hazard->name, name, length) == 0 &&
            !hazard->name[length])
            return hazard;
    return NULL;
}

size_t hazard_index(const struct hazard *hazard)
{
    return (size_t)(hazard - hazards);
}

bool scene_has_fault(const struct scene *scene, const char *name)
{
    return scene->faults[hazard_index(hazard_find(name))];
}

bool scene_is_short_of(const struct scene *scene, const struct pair *pair, double voltage_v)
{
    const double tolerance_v = pair->accuracy * voltage_v + 0.0016 * pair->rated_v;
    return scene->circuit.source_v < voltage_v - tolerance_v - ROUNDING_V;
}

bool hazard_can_befall(const struct hazard *hazard, const struct trial *trial)
{
    const unsigned lacking =
        NO_FAULT | (trial->has_sensor ? 0U : NEEDS_SENSOR) |
        (trial->wiring == CONTACTOR ? 0U : NEEDS_LINES) |
        (trial->pair->has_enable ? 0U : NEEDS_ENABLE) | (trial->bms ? 0U : NEEDS_BMS) |
        (trial->wiring != DIODE || trial->bms > ELCON_BMS ? 0U : NEEDS_VOLTAGE) |
        (trial->bms > ELCON_BMS ? 0U : NEEDS_FULL_BMS);
    return !(hazard->traits & lacking);
}

bool hazard_is_harmless(const char *name)
{
    return hazard_find(name)->traits & HARMLESS || strstr(name, "-warning");
}
