#include <string.h>
#include <sys/stat.h>

#include "core/base/memory.h"
#include "core/base/random.h"
#include "lua/config/station/station_file.h"
#include "tests/support/scratch_file.h"
#include "tests/support/test.h"

// Stands in for the registry, so that these tests hold whichever drivers there are.
static bool complete(struct supply_config *config, const char **key, struct problem *problem)
{
    config->baud = config->baud ? config->baud : 9600;
    config->address = config->address < 0 ? 6 : config->address;
    *key = "address";
    return config->address != 99 || problem_set(problem, "no such address.");
}

static struct station_config read_station(const char *path, const char *warning)
{
    struct station_config station;
    struct file_notes notes;
    struct problem problem;
    if (!station_file_read(path, complete, &station, &notes, &problem))
        fail_msg("%s", problem.text);
    assert_int_equal(notes.warning_count, warning != NULL);
    if (warning)
        assert_contains(notes.warnings[0].text, warning);
    file_notes_free(&notes);
    return station;
}

static const char full_station[] =
    "return {\n"
    "  supplies = {\n"
    "    psu = { driver = 'Genesys', port = 'tty', poll = 'max', serial = 1234 },\n"
    "    hv = { driver = 'ae', port = 'tcp://[::1]:4001', output = 'B', parity = 'Even',\n"
    "           address = '0xBE', baud = 19200, stop_bits = 2, gap = '10 ms',\n"
    "           reply_timeout = 0.2, link_timeout = '5 s', hardened = true },\n"
    "    can = { driver = 'hpx', protocol = 'CANopen', port = 'can0' },\n"
    "    fake = { driver = 'genesys', port = 'sim', model = 'GENH30-25' },\n"
    "  },\n"
    "  interlocks = {\n"
    "    lid = { gpio = 'gpiochip0', line = 17, active_low = true, bias = 'pull-up' },\n"
    "    door = { file = 'door', debounce = '1 s' },\n"
    "    stop = { port = '/dev/ttyS0', line = 'CTS' },\n"
    "    enable = { supply = 'psu' },\n"
    "  },\n"
    "  sensors = { case = { file = '/sys/t', scale = 0.001, offset = -1 } },\n"
    "  lines = {\n"
    "    k1 = { gpio = 'gpiochip0', line = 1 }, horn = { gpio = 'gpiochip0', line = 2 },\n"
    "    fan = { gpio = 'gpiochip0', line = 3 }, heater = { gpio = 'gpiochip1', line = 3 },\n"
    "  },\n"
    "  channels = {\n"
    "    bay2 = { supply = 'fake', interlocks = 'lid' },\n"
    "    bay1 = { supply = 'psu', interlocks = { 'lid', 'door', 'stop', 'enable' },\n"
    "      temperature = 'case', diode_drop = '600 mV', contactor = 'k1', alarm = 'horn',\n"
    "      lines = { 'fan', heater = { max_on = '10 min' } }, stop_rate = '5 A/s',\n"
    "      auxiliary = { bias = { supply = 'hv', max_voltage = -500, max_current = 0.1 } },\n"
    "      shutdown = { 'heater', { 'bias', rate = '200 V/s', timeout = '2 s' } } },\n"
    "  },\n"
    "}\n";

static int read_full_station(void **state)
{
    static struct station_config station;
    (void)mkdir("lab", 0700);
    station = read_station(scratch_file("lab/station.lua", "%s", full_station), NULL);
    *state = &station;
    return 0;
}

static int free_station(void **state)
{
    station_config_free(*state);
    return 0;
}

#define FULL_STATION_TEST(name) TEST_WITH(name, read_full_station, free_station)

FULL_STATION_TEST(supplies_are_sorted_and_their_ports_placed)
{
    const struct supply_config *supplies = ((struct station_config *)*state)->supplies;
    assert_string_equal(supplies[0].port, "can0");
    assert_string_equal(supplies[1].port, "sim");
    assert_string_equal(supplies[2].port, "tcp://[::1]:4001");
    assert_string_equal(supplies[3].port, "lab/tty");
    assert_string_equal(supplies[3].label.place, "lab/station.lua:3");
    assert_string_equal(supplies[3].driver, "genesys");
    assert_string_equal(supplies[3].serial, "1234");
    assert_int_equal(supplies[3].poll, 0);
    const struct supply_config *hv = &supplies[2];
    assert_true(hv->address == 0xBE && hv->baud == 19200 && hv->parity == 'e');
    assert_true(hv->stop_bits == 2 && hv->hardened && !hv->foldback);
    assert_true(hv->poll == MILLISECONDS(100) && hv->gap == MILLISECONDS(10));
    assert_true(hv->reply_timeout == MILLISECONDS(200) && hv->link_timeout == SECONDS(5));
}

FULL_STATION_TEST(inputs_take_their_source_from_their_keys)
{
    const struct station_config *station = *state;
    const struct input_config *inputs = station->interlocks; // door, enable, lid, stop
    assert_true(inputs[0].source == INPUT_FILE && inputs[0].debounce == SECONDS(1));
    assert_string_equal(inputs[0].path, "lab/door");
    assert_true(inputs[1].source == INPUT_SUPPLY && inputs[1].supply == 3);
    assert_true(inputs[2].source == INPUT_GPIO && inputs[2].gpio.line == 17);
    assert_true(inputs[2].gpio.active_low && inputs[2].debounce == MILLISECONDS(200));
    assert_string_equal(inputs[2].gpio.bias, "pull-up");
    assert_true(inputs[3].source == INPUT_MODEM && inputs[3].stale_after == SECONDS(1));
    assert_string_equal(inputs[3].modem_line, "cts");
    assert_near(station->sensors->scale, 0.001, 0);
    assert_near(station->sensors->offset, -1, 0);
    assert_true(station->sensors->stale_after == SECONDS(5));
}

FULL_STATION_TEST(a_channel_refers_to_its_parts_by_index)
{
    const struct station_config *station = *state;
    const struct channel_config *bay = &station->channels[0]; // lines: fan, heater, horn, k1
    assert_true(bay->supply == 3 && bay->contactor == 3 && bay->alarm == 2);
    assert_int_equal(bay->heartbeat, NO_INDEX);
    assert_memory_equal(bay->interlocks.items, ((int[]){2, 0, 3, 1}), 4 * sizeof(int));
    assert_true(bay->interlocks.count == 4 && bay->temperatures.count == 1);
    assert_true(bay->line_count == 2 && bay->lines[0].max_on == NEVER);
    assert_true(bay->lines[1].line == 1 && bay->lines[1].max_on == SECONDS(600));
    assert_near(bay->diode_drop_v, 0.6, 0);
    assert_true(bay->stop_rate_a_per_s == 5 && bay->stop_rate_v_per_s == 0);
    assert_true(bay->auxiliary_count == 1 && bay->auxiliaries->supply == 2);
    assert_near(bay->auxiliaries->limits.max_voltage_v, 500, 0);
    assert_int_equal(station->channels[1].interlocks.count, 1);
}

FULL_STATION_TEST(what_shutdown_leaves_out_comes_last)
{
    const struct channel_config *bay = ((struct station_config *)*state)->channels;
    static const enum action_kind order[] = {ACTION_LINE,      ACTION_AUXILIARY, ACTION_CONFIRM,
                                             ACTION_CONTACTOR, ACTION_LINE,      ACTION_ALARM};
    assert_int_equal(bay->action_count, COUNT_OF(order));
    for (size_t i = 0; i < COUNT_OF(order); i++)
        assert_int_equal(bay->actions[i].kind, order[i]);
    assert_true(bay->actions[0].index == 1 && bay->actions[0].timeout == ACTION_DEFAULT_TIMEOUT);
    assert_true(bay->actions[1].rate_v_per_s == 200 && bay->actions[1].timeout == SECONDS(2));
}

TEST(a_loop_can_write_hundreds_of_channels)
{
    struct station_config station = read_station(
        scratch_file("big.lua", "local s = { supplies = {}, channels = {} }\n"
                                "for i = 0, 255 do\n"
                                "  local name = ('bay%%03d'):format(i)\n"
                                "  s.supplies[name] = { driver = 'g', port = 'tty' .. i // 8,\n"
                                "                       address = i %% 8 }\n"
                                "  s.channels[name] = { supply = name }\n"
                                "end\n"
                                "return s"),
        NULL);
    assert_int_equal(station.channel_count, 256);
    for (int i = 0; i < 256; i++)
        assert_true(station.channels[i].supply == i && station.supplies[i].address == i % 8);
    assert_string_equal(station.channels[255].label.place, "big.lua:6");
    station_config_free(&station);
}

// What a case adds to each part of a good station. The parts are lines 2 to 7.
struct addition {
    const char *supply, *supplies, *interlocks, *top, *channel, *channels;
    const char *place, *remedy;
};

static const char *station_with(const struct addition *add)
{
#define PART(name) (add->name ? add->name : "")
    return scratch_file(
        "station.lua",
        "return { lines = { k1 = { gpio = 'c', line = 1 }, fan = { gpio = 'c', line = 2 } },\n"
        "supplies = { psu = { driver = 'g', port = '/dev/a', %s },\n"
        "  spare = { driver = 'g', port = '/dev/b' }, %s },\n"
        "interlocks = { %s },\n"
        "%s\n"
        "channels = { bay1 = { supply = 'psu', %s },\n"
        "  %s } }",
        PART(supply), PART(supplies), PART(interlocks), PART(top), PART(channel), PART(channels));
}

TEST(doubtful_wiring_is_taken_with_a_warning)
{
    static const struct addition cases[] = {
        {.interlocks = "lid = { file = 'f' }", .place = ":4: interlocks.lid: no channel uses it"},
        {.channel = "contactor = 'k1', shutdown = { 'contactor' }", .place = "under load"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct station_config station = read_station(station_with(&cases[i]), cases[i].place);
        station_config_free(&station);
    }
}

#define SAYS(where, what) .place = (where), .remedy = (what)
#define BIAS "auxiliary = { bias = { supply = 'spare', max_voltage = 5, max_current = 1 } }, "

static const struct addition bad_stations[] = {
    {.supply = "adress = 6", SAYS(":2: supplies.psu: unknown key", "\"address\"?")},
    {.supply = "address = 99", SAYS(":2: supplies.psu.address: ", "no such address")},
    {.supply = "poll = '1.5 s'", SAYS(":2: supplies.psu.poll: ", "half of link_timeout")},
    {.supply = "poll = 100", SAYS(":2: supplies.psu.poll: ", "another unit")},
    {.supply = "link_timeout = '1 h'", SAYS(":2: supplies.psu.link_timeout: ", "to 30 s")},
    {.supply = "parity = 'mark'", SAYS(":2: supplies.psu.parity: ", "none, even, odd")},
    {.supplies = "x = { driver = 'g' }", SAYS(":3: supplies.x.port: ", "is missing")},
    {.supplies = "x = { driver = 'g', port = 'tcp://h' }", SAYS(":3: ", "tcp://HOST:PORT")},
    {.supplies = "x = { driver = 'g', port = '/dev/a' }", SAYS(":3: ", "same port, address")},
    {.supplies = "x = { driver = 'g', port = '/dev/a', output = 'B' }", SAYS(":3: ", "same port")},
    {.supplies = "x = { driver = 'g', port = '/dev/a', address = 7, baud = 1200 }",
     SAYS(":3: supplies.x.baud: ", "\"psu\"")},
    {.supplies = "{ driver = 'g' }", SAYS(":3: supplies: ", "a name before it")},
    {.supplies = "driver = 'g'", SAYS(":3: supplies.driver: ", "name = { ... }")},
    {.supplies = "psu = {}", SAYS(":3: psu: is written twice", "first on line 2")},
    {.interlocks = "lid = {}", SAYS(":4: interlocks.lid: ", "gpio, file, port")},
    {.interlocks = "lid = { file = 'f', gpio = 'c' }", SAYS(":4: ", "more than one source")},
    {.interlocks = "lid = { file = 'f', active_low = true }", SAYS(":4: ", "key \"active_low\"")},
    {.interlocks = "lid = { gpio = 'c' }", SAYS(":4: interlocks.lid.line: ", "is missing")},
    {.interlocks = "lid = { gpio = 'c', line = 1 }", SAYS(":4: ", "already \"k1\"")},
    {.interlocks = "lid = { port = 'p', line = 'rts' }", SAYS(":4: ", "\"cts\"")},
    {.interlocks = "on = { supply = 'spare' }",
     .channel = "interlocks = 'on'",
     SAYS(":6: channels.bay1.interlocks: ", "not this channel's")},
    {.interlocks = "lid = { file = 'f' }",
     .channel = "interlocks = { 'lid', 'lid' }",
     SAYS(":6: ", "twice")},
    {.top = "sensor = {},", SAYS(":5: unknown key", "\"sensors\"?")},
    {.top = "sensors = { t = { file = 'f', scale = 0 } },", SAYS(":5: sensors.t.scale", "0.001")},
    {.top = "chemistry = 'lfp',", SAYS(":1: ", "--pack")},
    {.channel = "interlocks = { 'lid' }", SAYS(":6: channels.bay1.interlocks: ", "defines none")},
    {.channel = "interlocks = { lid = true }", SAYS(":6: ", "a list without keys")},
    {.channel = "interlocks = { 'a', nil, 'b' }", SAYS(":6: ", "gaps")},
    {.channel = "interlocks = { 1, 2, 3, 4, 5, 6, 7, 8, 9 }", SAYS(":6: ", "Keep to 8")},
    {.channel = "diode_drop = 3", SAYS(":6: channels.bay1.diode_drop: ", "0 to 2 V")},
    {.channel = "contactor = 'k1', alarm = 'k1'", SAYS(":6: ", "by channels.bay1.contactor")},
    {.channel = "lines = { 'fan', fan = {} }", SAYS(":6: ", "already used")},
    {.channel = "lines = { fna = {} }", SAYS(":6: ", "Did you mean \"fan\"?")},
    {.channel = "stop_rate = 5", SAYS(":6: channels.bay1.stop_rate: ", "\"5 A/s\"")},
    {.channel = "shutdown = { 'contactor' }", SAYS(":6: channels.bay1.shutdown: ", "confirm")},
    {.channel = "shutdown = { 'confirm', 'confirm' }", SAYS(":6: ", "twice")},
    {.channel = "shutdown = { { 'confirm', rate = 5 } }", SAYS(":6: ", "only an auxiliary")},
    {.channel = BIAS "shutdown = { { 'bias', rate = '5 A/s' } }", SAYS(":6: ", "\"200 V/s\"")},
    {.channel = BIAS, .channels = "bay2 = { supply = 'spare' }", SAYS(":7: ", "auxiliary.bias")},
    {.channel = "auxiliary = { a = { supply = 'spare', max_voltage = 5 } }",
     SAYS(":6: channels.bay1.auxiliary.a.max_current: ", "is missing")},
    {.channel = "auxiliary = { confirm = { supply = 'spare', max_voltage = 5, max_current = 1 } }",
     SAYS(":6: ", "Rename")},
    {.channels = "bay2 = { supply = 'psu' }", SAYS(":7: channels.bay2.supply: ", "already used")},
    {.channels = "bay2 = { supply = 'spar' }", SAYS(":7: ", "Did you mean \"spare\"?")},
    {.top = "mqtt = {},", SAYS(":5: mqtt.host: ", "is missing")},
    {.top = "mqtt = { host = 'mqtt://h' },", SAYS(":5: mqtt.host: ", "only a name")},
    {.top = "mqtt = { host = 'h:1883' },", SAYS(":5: mqtt.host: ", "`port`")},
    {.top = "mqtt = { host = 'h', password = 'p' },", SAYS(":5: mqtt.password: ", "password_file")},
    {.top = "mqtt = { host = 'h', password_file = 'p' },", SAYS(":5: ", "needs `username`")},
    {.top = "mqtt = { host = 'h', cert_file = 'c' },", SAYS(":5: ", "needs `key_file`")},
    {.top = "mqtt = { host = 'h', ca_file = 'c', tls = false },", SAYS(":5: mqtt.tls: ", "false")},
    {.top = "mqtt = { host = 'h', prefix = 'lab/#' },", SAYS(":5: mqtt.prefix: ", "no + or #")},
    {.top = "mqtt = { host = 'h', prefix = 'lab/' },", SAYS(":5: mqtt.prefix: ", "none empty")},
    {.top = "on_end = true,", SAYS(":5: on_end: ", "a command")},
    {.top = "on_end = { timeout = 5 },", SAYS(":5: on_end: ", "Give a program")},
    {.top = "on_end = { 'sleep', 5 },", SAYS(":5: on_end", "in quotes")},
    {.top = "on_end = { 'x', timout = 5 },", SAYS(":5: on_end", "\"timeout\"?")},
    {.channels = "bay2 = { supply = {} }", SAYS(":7: channels.bay2.supply: ", "is empty")},
    {.channels = "bay2 = { supply = { 'spare', 'psu' } }", SAYS(":7: ", "already used")},
    {.channels = "bay2 = { supply = { 'spare', 'spare' } }", SAYS(":7: ", "already used")},
    {.supplies = "x = { driver = 'g', port = '/dev/x', poll = 0.5 }",
     .channels = "bay2 = { supply = { 'spare', 'x' } }",
     SAYS(":7: ", "the same `poll`")},
    {.supplies = "x = { driver = 'g', port = '/dev/x', link_timeout = 5 }",
     .channels = "bay2 = { supply = { 'spare', 'x' } }",
     SAYS(":7: ", "the same `link_timeout`")},
    {.supplies = "x = { driver = 'g', port = 'sim', model = 'M' }",
     .channels = "bay2 = { supply = { 'spare', 'x' } }",
     SAYS(":7: ", "real ports, or both")},
    {.channels = "['../x'] = { supply = 'spare' }", SAYS(":7: ", "cannot be a name")},
};

TEST(a_bad_station_is_refused_with_its_place_and_a_remedy)
{
    for (size_t i = 0; i < COUNT_OF(bad_stations); i++) {
        struct station_config station;
        struct file_notes notes;
        struct problem problem;
        if (station_file_read(station_with(&bad_stations[i]), complete, &station, &notes, &problem))
            fail_msg("accepted: %s", notes.text);
        assert_contains(problem.text, "station.lua:");
        assert_contains(problem.text, bad_stations[i].place);
        assert_contains(problem.text, bad_stations[i].remedy);
        assert_null(station.supplies);
    }
}

TEST(any_slip_of_the_hand_is_read_or_refused_at_a_line)
{
    static const char *const slips[] = {"", ",", "{}", "'k1'", "-1", "1e300", "true", "nil", "''"};
    struct random random = {6};
    int accepted = 0;
    for (int round = 0; round < 200; round++) {
        const char *value =
            strstr(full_station + random_below(&random, sizeof full_station - 40), "= ") + 2;
        const char *rest = *value == '{' ? value + 1 : value + strcspn(value, ",}");
        scratch_file("slip.lua", "%.*s%s%s", (int)(value - full_station) + (*value == '{'),
                     full_station, slips[random_below(&random, COUNT_OF(slips))], rest);
        struct station_config station;
        struct file_notes notes;
        struct problem problem;
        if (station_file_read("slip.lua", complete, &station, &notes, &problem))
            accepted++;
        else if (strspn(problem.text + strlen("slip.lua:"), "123456789") == 0)
            fail_msg("%s", problem.text);
        station_config_free(&station);
        file_notes_free(&notes);
    }
    assert_in_range(accepted, 1, 100);
}

int main(void)
{
    return test_run_all(scratch_folder_enter, scratch_folder_leave);
}
