#include "tests/support/drivers/driver_checks.h"

#include <math.h>
#include <string.h>

#include "core/base/text.h"
#include "drivers/bus/budget.h"
#include "drivers/registry.h"
#include "tests/support/test.h"

const char *check_get(struct rig *rig, const char *name)
{
    const struct supply_request request = {.operation = SUPPLY_GET, .name = name};
    if (rig_ask(rig, request)->status != SUPPLY_DONE)
        fail_msg("%s: %s", name, rig->answer.problem.text);
    return rig->answer.text;
}

enum supply_status check_put(struct rig *rig, const char *name, const char *text)
{
    const struct supply_request request = {.operation = SUPPLY_PUT, .name = name, .text = text};
    return rig_ask(rig, request)->status;
}

void check_start(struct rig *rig, double voltage_v, double current_a)
{
    rig_do(rig, SUPPLY_IDENTIFY);
    rig_do(rig, SUPPLY_PREPARE);
    assert_near(rig_set(rig, SETPOINT_VOLTAGE, voltage_v), voltage_v, voltage_v * 1e-9);
    assert_near(rig_set(rig, SETPOINT_CURRENT, current_a), current_a, current_a * 1e-9);
    rig_do(rig, SUPPLY_ON);
    clock_advance(rig->clock, SECONDS(30));
}

void check_registers(struct rig *rig, const char *optional)
{
    const struct protocol *protocol = registry_protocol(&rig->config);
    const struct register_info *info = NULL;
    rig_do(rig, SUPPLY_IDENTIFY);
    for (size_t i = 0; (info = protocol->register_at(i)); i++) {
        char word[NAME_SIZE];
        TEXT_FORMAT(word, " %s ", info->name);
        if (info->access & REGISTER_READ && !strstr(optional, word)) {
            assert_string_not_equal(check_get(rig, info->name), "");
            assert_true(!info->unit[0] || isfinite(rig->answer.value));
        }
        if (info->access & REGISTER_ENERGISES)
            assert_int_equal(check_put(rig, info->name, "1"), SUPPLY_REFUSED);
    }
    assert_int_equal(check_put(rig, "nonesuch", "1"), SUPPLY_REFUSED);
    assert_contains(rig->answer.problem.text, "no register \"nonesuch\"");
    assert_false(stage_drive(rig->output->stage).on);
}

void check_spoiled_wire(struct rig *rig, double current_a)
{
    const struct wire_flaws flaws = {.spoil_one_in = 20, .echo = true, .split = true};
    wire_set_flaws(rig->output->wire, flaws);
    for (int round = 0; round < 200; round++) {
        const double wanted_a = round % 2 ? current_a : current_a / 2;
        assert_near(rig_set(rig, SETPOINT_CURRENT, wanted_a), wanted_a, wanted_a * 1e-9);
        clock_advance(rig->clock, SECONDS(round % 3 * 2 + 2));
        const struct reading reading = rig_poll(rig);
        const double voltage_v = stage_truth(rig->output->stage).voltage_v;
        assert_near(reading.setpoints[SETPOINT_CURRENT], wanted_a, wanted_a * 1e-9);
        assert_near(reading.current_a, wanted_a, wanted_a * 0.01);
        assert_near(reading.voltage_v, voltage_v, voltage_v * 0.01);
        assert_int_equal(reading.mode, MODE_ON);
        assert_null(reading.fault);
    }
    assert_true(rig->supply->retries > 50);
}

void check_poll_budget(struct rig *rig)
{
    const struct protocol *protocol = registry_protocol(&rig->config);
    const int count = 80;
    rig_poll(rig);
    const nanos start = clock_now(rig->clock);
    for (int i = 0; i < count; i++) {
        const nanos asked_at = clock_now(rig->clock);
        rig_do(rig, SUPPLY_POLL);
        assert_in_range(clock_now(rig->clock) - asked_at, 1,
                        budget_reading_time(protocol, &rig->config, false));
    }
    const nanos each = (clock_now(rig->clock) - start) / count;
    print_message("%s: %.1f readings a second\n", protocol->name, 1 / nanos_to_seconds(each));
}
