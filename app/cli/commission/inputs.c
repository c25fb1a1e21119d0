// Walks the operator through the interlocks and sensors of the supply's channel.
#include <math.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include "app/cli/commission/commission.h"
#include "core/base/clock.h"
#include "drivers/io/real_io.h"

static const double least_warming_c = 0.5;

bool commission_ask(char answer[NAME_SIZE], const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vfprintf(stderr, format, arguments);
    va_end(arguments);
    const bool has_line = fgets(answer, NAME_SIZE, stdin) != NULL;
    answer[has_line ? strcspn(answer, " \r\n") : 0] = '\0';
    if (!has_line || !isatty(STDIN_FILENO))
        (void)fputc('\n', stderr);
    return has_line;
}

// Its first report, or NaN with the problem.
static double read_input(struct commission *commission, const struct input_config *config,
                         bool is_sensor, struct problem *problem)
{
    bool is_open = false;
    if (config->source == INPUT_SUPPLY)
        return commission_read_enable(commission, &is_open, problem) ? (double)!is_open : NAN;
    uv_loop_t *loop = uv_default_loop();
    struct input *input = is_sensor ? real_sensor_open(loop, config)
                                    : real_interlock_open(loop, config, NULL, problem);
    if (!input)
        return NAN;
    const nanos deadline = clock_real_now() + config->stale_after;
    for (; input->time == NEVER && clock_real_now() < deadline; usleep(1000))
        uv_run(loop, UV_RUN_NOWAIT);
    const double value = input->value;
    problem_set(problem, "It cannot be read: %s",
                input->time == NEVER ? "it says nothing." : input->why);
    real_input_close(input);
    uv_run(loop, UV_RUN_NOWAIT);
    return value;
}

static bool prompt(const char *what, const char *name, struct problem *problem)
{
    char answer[NAME_SIZE];
    return commission_ask(answer, "%s \"%s\", and then press Enter. ", what, name) ||
           problem_set(problem, "Nobody answered. --yes skips this check.");
}

static bool walk_interlock(struct commission *commission, const struct input_config *config,
                           struct problem *problem)
{
    for (int closed = 0; closed <= 1; closed++) {
        const double value = prompt(closed ? "Close the interlock" : "Open the interlock",
                                    config->label.name, problem)
                                 ? read_input(commission, config, false, problem)
                                 : NAN;
        if (isnan(value))
            return false;
        if (value != closed)
            return problem_set(problem,
                               "It reads as %s when it is not. Check its wiring, and its entry in "
                               "the station file.",
                               closed ? "open" : "closed");
    }
    return !problem_set(problem, "It reads as open, and then as closed.");
}

static bool walk_sensor(struct commission *commission, const struct input_config *config,
                        struct problem *problem)
{
    const double before_c = read_input(commission, config, true, problem);
    const double after_c =
        !isnan(before_c) && prompt("With your hand, warm the sensor", config->label.name, problem)
            ? read_input(commission, config, true, problem)
            : NAN;
    if (isnan(after_c))
        return false;
    const bool is_plausible = before_c > -30 && after_c < 60;
    const bool has_warmed = after_c - before_c >= least_warming_c;
    problem_set(problem, "It went from %.1f °C to %.1f °C.%s", before_c, after_c,
                !is_plausible ? " Check its `scale`."
                : has_warmed  ? ""
                              : " Check that its path names this sensor.");
    return is_plausible && has_warmed;
}

static void walk(struct commission *commission, const struct input_config *config, bool is_sensor,
                 bool asks)
{
    char name[2 * NAME_SIZE];
    struct problem problem = {"It needs an operator, and so no --yes."};
    enum check_result result = CHECK_SKIPPED;
    TEXT_FORMAT(name, "%s %s", is_sensor ? "sensor" : "interlock", config->label.name);
    if (config->source == INPUT_SUPPLY && config->supply != (int)commission->index)
        problem_set(&problem, "It is another supply's enable input.");
    else if (asks && !*commission->is_stopped)
        result = (is_sensor ? walk_sensor : walk_interlock)(commission, config, &problem)
                     ? CHECK_PASSED
                     : CHECK_FAILED;
    checklist_note(&commission->list, name, result, "%s", problem.text);
}

void commission_walk_inputs(struct commission *commission, bool asks)
{
    const struct station_config *station = commission->station;
    for (const struct channel_config *channel = station->channels;
         channel < station->channels + station->channel_count; channel++) {
        const struct supply_list supplies = station_channel_supplies(channel);
        bool is_ours = false;
        for (size_t i = 0; i < supplies.count; i++)
            is_ours |= supplies.items[i] == (int)commission->index;
        for (size_t i = 0; is_ours && i < channel->interlocks.count; i++)
            walk(commission, &station->interlocks[channel->interlocks.items[i]], false, asks);
        for (size_t i = 0; is_ours && i < channel->temperatures.count; i++)
            walk(commission, &station->sensors[channel->temperatures.items[i]], true, asks);
    }
}
