#include "tests/support/drivers/hpx_rig.h"

#include "drivers/registry.h"

struct pack hpx_rig_pack(void)
{
    return rig_pack(6, 60, 25);
}

void hpx_rig_each(void (*body)(struct rig *rig))
{
    const struct family *family = registry_family("hpx");
    const struct pack pack = hpx_rig_pack();
    for (size_t i = 0; family->protocols[i]; i++) {
        for (unsigned variant = 0; variant < family->emulator->variant_count; variant++) {
            print_message("%s %u, ", family->protocols[i]->name, variant); // names a failure
            struct rig rig;
            rig_open(&rig, rig_config("HPA1K5-24", family->protocols[i]->name), &pack, variant);
            body(&rig);
            rig_close(&rig);
        }
    }
    print_message("done\n");
}

void hpx_rig_charge(struct rig *rig)
{
    rig_do(rig, SUPPLY_IDENTIFY);
    rig_ask(rig, (struct supply_request){.operation = SUPPLY_OFF});
    rig_do(rig, SUPPLY_PREPARE);
    rig_set(rig, SETPOINT_UVL, 0);
    rig_set(rig, SETPOINT_VOLTAGE, 0);
    rig_set(rig, SETPOINT_OVP, RIG_OVP_V);
    rig_set(rig, SETPOINT_VOLTAGE, RIG_VOLTAGE_V);
    rig_set(rig, SETPOINT_UVL, RIG_UVL_V);
    rig_set(rig, SETPOINT_CURRENT, RIG_CURRENT_A);
    // On a bad line its answer may be lost, and it is not repeated.
    assert_int_not_equal(rig_ask(rig, (struct supply_request){.operation = SUPPLY_ON})->status,
                         SUPPLY_REFUSED);
    hpx_rig_wait(rig, 1);
    assert_true(stage_drive(rig->output->stage).on);
}

void hpx_rig_wait(struct rig *rig, double span_s)
{
    clock_advance(rig->clock, nanos_from_seconds(span_s));
}

void hpx_rig_dip(struct rig *rig)
{
    struct emulator *emulator = rig->output->emulator;
    emulator->family->disturb(emulator, EMULATOR_MAINS_LOST);
    hpx_rig_wait(rig, 0.5);
    emulator->family->disturb(emulator, EMULATOR_MAINS_BACK);
    hpx_rig_wait(rig, 3);
}

double hpx_rig_get(struct rig *rig, const char *name)
{
    const struct supply_answer *answer =
        rig_ask(rig, (struct supply_request){.operation = SUPPLY_GET, .name = name});
    if (answer->status != SUPPLY_DONE)
        fail_msg("%s: %s", name, answer->problem.text);
    return answer->value;
}

const struct supply_answer *hpx_rig_put(struct rig *rig, const char *name, const char *text)
{
    return rig_ask(rig,
                   (struct supply_request){.operation = SUPPLY_PUT, .name = name, .text = text});
}
