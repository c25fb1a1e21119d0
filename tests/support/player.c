#include "tests/support/player.h"

#include <math.h>
#include <string.h>

#include "core/base/clock_driver.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "core/session/session.h"
#include "lua/config/pack_file.h"
#include "lua/script/host.h"
#include "tests/support/scratch_file.h"
#include "tests/support/test.h"

#define EXCHANGE MILLISECONDS(5)

struct player {
    struct performance *performance;
    struct clock *clock;
    struct clock_driver *clock_driver;
    struct supply supply;
    struct input sensor;
    struct log log;
    struct supply_identity identity;
    struct supply_request request;
    struct timer answer;
    double set_a;
    nanos on_at; // NEVER while it is off
    double played_s;
    nanos played_at;
    size_t row; // at or before `played_s`
};

static struct curve_sample play(struct player *player, nanos now)
{
    const struct curve *curve = &player->performance->curve;
    if (now > player->on_at)
        player->played_s += nanos_to_seconds(
            now - (player->played_at > player->on_at ? player->played_at : player->on_at));
    player->played_at = now;
    while (player->row + 2 < curve->count &&
           curve->samples[player->row + 1].time_s <= player->played_s)
        player->row++;
    const struct curve_sample *from = &curve->samples[player->row];
    const struct curve_sample *to = from + 1;
    const double share = fmin((player->played_s - from->time_s) / (to->time_s - from->time_s), 1);
    return (struct curve_sample){
        .voltage_v = from->voltage_v + share * (to->voltage_v - from->voltage_v),
        .current_a = from->current_a + share * (to->current_a - from->current_a),
        .temperature_c = from->temperature_c + share * (to->temperature_c - from->temperature_c)};
}

// Like any supply, it gives no more than its setpoint, which matters only on the way up to it.
static struct reading read_meters(struct player *player, nanos now)
{
    const struct curve_sample sample = play(player, now);
    const bool on = now >= player->on_at || now < player->performance->stuck_on_until;
    struct reading reading = reading_unknown();
    reading.time = now;
    reading.mode = on ? MODE_ON : MODE_OFF;
    reading.voltage_v = sample.voltage_v;
    reading.current_a = on ? fmin(sample.current_a, 1.02 * player->set_a) : 0;
    if (!isnan(sample.temperature_c))
        input_report(&player->sensor, now, sample.temperature_c, NULL);
    return reading;
}

static void answer(void *context)
{
    struct player *player = context;
    const struct supply_request request = player->request;
    const nanos now = clock_now(player->clock);
    struct supply_answer answer = {.identity = &player->identity, .value = request.value};
    if (request.operation == SUPPLY_POLL)
        answer.reading = read_meters(player, now);
    if (request.operation == SUPPLY_SET && request.setpoint == SETPOINT_CURRENT)
        player->set_a = request.value;
    if (request.operation == SUPPLY_OFF)
        player->on_at = NEVER;
    if (request.operation == SUPPLY_ON) {
        player->on_at = now + player->performance->on_shows_after;
        player->performance->on_s = nanos_to_seconds(player->on_at) - player->played_s;
    }
    if (!timer_is_running(&player->answer)) // or the sensor's report has had it overtaken
        player->supply.listener.answered(player->supply.listener.context, &answer);
}

static void submit(struct supply *supply, const struct supply_request *request)
{
    struct player *player = CONTAINER_OF(supply, struct player, supply);
    player->request = *request;
    const nanos queue = request->operation == SUPPLY_ON ? player->performance->on_queues_for : 0;
    timer_start(&player->answer, EXCHANGE + queue);
}

static void write_entry(struct log *log, const struct log_entry *entry)
{
    const struct player *player = CONTAINER_OF(log, struct player, log);
    struct performance *performance = player->performance;
    const struct curve *curve = &performance->curve;
    summary_take(&performance->summary, entry);
    if (entry->kind == LOG_READING && player->played_s <= curve->samples[curve->count - 1].time_s)
        performance->at_last_row = entry->reading;
    if (entry->kind == LOG_EVENT)
        TEXT_APPEND(performance->events, "%s;", entry->event.message);
}

static bool is_full(struct log *log, struct problem *problem)
{
    (void)log, (void)problem;
    return false;
}

static void ended(void *context)
{
    const struct player *player = context;
    clock_driver_close(player->clock_driver);
}

// A temperature that was logged only now and then stands until the next.
static void fill_temperatures(struct curve *curve)
{
    double known_c = NAN;
    for (size_t i = curve->count; i-- > 0;)
        if (!isnan(curve->samples[i].temperature_c))
            known_c = curve->samples[i].temperature_c;
    for (struct curve_sample *row = curve->samples; row < curve->samples + curve->count; row++)
        known_c = row->temperature_c = isnan(row->temperature_c) ? known_c : row->temperature_c;
}

static void load(const struct performance *performance, struct pack *pack, struct profile *profile)
{
    struct problem problem;
    struct file_notes notes;
    const char *name = performance->profile;
    if (strchr(name, ' '))
        name = scratch_file("profile.lua", "%s", performance->profile);
    if (!pack_file_read(scratch_file("pack.lua", "return { %s }", performance->pack), pack, &notes,
                        &problem) ||
        !profile_load(name, profile, &problem))
        fail_msg("%s", problem.text);
    file_notes_free(&notes);
}

static void run_session(struct player *player, const struct channel_hardware *channel)
{
    const struct performance *performance = player->performance;
    struct pack pack;
    struct profile profile;
    load(performance, &pack, &profile);
    size_t setting_count = 0;
    while (performance->settings[setting_count])
        setting_count++;
    uv_loop_t loop;
    struct problem problem;
    assert_int_equal(uv_loop_init(&loop), 0);
    player->clock_driver = clock_driver_open(&loop, player->clock, INFINITY, &problem);
    assert_non_null(player->clock_driver);
    struct script *script = script_host_new(&loop, player->clock, &profile, &pack,
                                            performance->settings, setting_count);
    struct session *session =
        session_start(&(struct session_setup){.clock = player->clock,
                                              .channel = channel,
                                              .pack = &pack,
                                              .profile = profile.name,
                                              .script = script,
                                              .log = &player->log},
                      (struct session_listener){.ended = ended, .context = player});
    uv_run(&loop, UV_RUN_DEFAULT);
    session_free(session);
    script_host_close(script);
    uv_run(&loop, UV_RUN_DEFAULT);
    assert_int_equal(uv_loop_close(&loop), 0);
    profile_free(&profile);
}

void player_run(struct performance *performance)
{
    struct player player = {
        .performance = performance,
        .clock = clock_new_virtual(),
        .supply = {.submit = submit},
        .log = {.write = write_entry, .is_full = is_full},
        .identity.ratings.ranges = {[SETPOINT_VOLTAGE] = {true, 0, performance->rated_v, 1e-4},
                                    [SETPOINT_CURRENT] = {true, 0, performance->rated_a, 1e-4}},
        .identity.ratings.accuracy = {0.004, 0.03},
        .on_at = NEVER};
    timer_init(&player.answer, player.clock, answer, &player);
    input_init(&player.sensor);
    summary_init(&performance->summary);
    fill_temperatures(&performance->curve);

    struct supply_config supply = station_default_supply();
    TEXT_COPY(supply.label.name, "psu");
    supply.link_timeout += performance->on_queues_for;
    struct input_config sensor = {.label.name = "cell", .stale_after = SECONDS(5)};
    struct channel_config config = station_default_channel();
    if (!isnan(performance->curve.samples[0].temperature_c))
        config.temperatures.count = 1;
    station_complete_actions(&config);
    const struct station_config station = {.supplies = &supply, .sensors = &sensor};
    run_session(&player, &(struct channel_hardware){.station = &station,
                                                    .config = &config,
                                                    .supplies = {&player.supply},
                                                    .sensors = {&player.sensor}});
    clock_free(player.clock);
}
