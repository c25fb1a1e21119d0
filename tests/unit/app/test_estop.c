// An emergency stop's way through the command queue, and to the units of a shared bus.
#include "app/common/json_values.h"
#include "app/control/command_queue.h"
#include "app/control/reply.h"
#include "app/setup/hardware.h"
#include "core/base/memory.h"
#include "drivers/registry.h"
#include "tests/support/test.h"

static void note_answer(void *context, json_t *reply)
{
    text_append(context, MESSAGE_SIZE, "%s|", result_text_at(reply, "message"));
    json_decref(reply);
}

static void accept_command(void *context, struct command *command)
{
    (void)context;
    command_reply(command, reply_accept(NULL, "%s", result_text_at(command->json, "command")));
}

TEST(what_was_asked_before_an_emergency_stop_is_never_done_after_it)
{
    static const char *const verbs[] = {"reset", "estop", "estop", "pause"};
    char answers[MESSAGE_SIZE] = "";
    uv_loop_t loop;
    uv_loop_init(&loop);
    struct command_queue *queue = command_queue_open(&loop, accept_command, NULL);
    for (size_t i = 0; i < COUNT_OF(verbs); i++)
        command_queue_submit(queue, json_pack("{ss}", "command", verbs[i]), note_answer, answers);
    uv_run(&loop, UV_RUN_NOWAIT);
    command_queue_close(queue, true);
    command_queue_submit(queue, json_pack("{ss}", "command", "stop"), note_answer, answers);
    assert_string_equal(
        answers, "an emergency stop overtook it.|estop|estop|pause|the controller is closing.|");
    uv_run(&loop, UV_RUN_DEFAULT);
    command_queue_free(queue);
    assert_int_equal(uv_loop_close(&loop), 0);
}

static void tell_all(struct hardware *hardware, size_t count, struct supply_request request)
{
    for (size_t i = 0; i < count; i++) {
        struct supply *supply = hardware_channel(hardware, i)->supplies[0];

        supply->submit(supply, &request);
    }
}

static size_t count_on(struct hardware *hardware, size_t count)
{
    size_t on = 0;
    for (size_t i = 0; i < count; i++)
        on += stage_drive(hardware_simulation(hardware, i)->stage).on;
    return on;
}

TEST(a_global_off_goes_ahead_of_the_offs_of_a_bus_and_reaches_all_of_its_units_at_once)
{
    enum {
        UNITS = 6
    };
    struct station_config station = {.supplies = memory_new(UNITS, sizeof *station.supplies),
                                     .supply_count = UNITS,
                                     .channels = memory_new(UNITS, sizeof *station.channels),
                                     .channel_count = UNITS};
    struct problem problem;
    for (size_t i = 0; i < UNITS; i++) {
        const char *key = NULL;
        station.supplies[i] = station_default_supply();
        station.supplies[i].address = (int)i;
        TEXT_COPY(station.supplies[i].driver, "genesys");
        TEXT_COPY(station.supplies[i].port, "/dev/ttyUSB0");
        assert_true(registry_complete(&station.supplies[i], &key, &problem));
        station.channels[i] = station_default_channel();
        station.channels[i].supply = (int)i;
    }
    struct clock *clock = clock_new_virtual();
    struct hardware *hardware = hardware_open(
        &(struct hardware_setup){.clock = clock, .station = &station, .simulate = true}, &problem);
    assert_non_null(hardware);
    static const enum supply_operation steps[] = {SUPPLY_IDENTIFY, SUPPLY_PREPARE, SUPPLY_ON};
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        tell_all(hardware, UNITS, (struct supply_request){.operation = steps[i]});
        clock_advance(clock, SECONDS(30));
    }
    assert_int_equal(count_on(hardware, UNITS), UNITS);

    hardware_broadcast_off(hardware, true);
    tell_all(hardware, UNITS, (struct supply_request){.operation = SUPPLY_OFF, .urgent = true});
    clock_advance(clock, MILLISECONDS(20));
    assert_int_equal(count_on(hardware, UNITS), 0);
    hardware_close(hardware);
    clock_free(clock);
    station_config_free(&station);
}

int main(void)
{
    return test_run_all(NULL, NULL);
}
