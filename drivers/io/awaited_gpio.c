// Stand-ins for an interlock and a line whose GPIO chip is missing at the start, as a USB adapter's
// can be at boot. Each tries again on a timer, and from then on passes everything through.
#include <math.h>
#include <stdlib.h>

#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/io/gpio.h"
#include "drivers/io/source.h"

enum {
    RETRY_PERIOD_MS = 500
};

struct awaited_input {
    struct real_input base;
    const struct input_config *config;
    struct problem absence;
    uv_timer_t retry;
    struct input *found; // or NULL
    struct input_listener listener;
};

struct awaited_line {
    struct real_line base;
    const struct line_config *config;
    struct problem absence;
    uv_timer_t retry;
    struct line *found; // or NULL
    bool active;        // as last asked for
};

static bool has_chip(const struct gpio_config *config)
{
    struct gpio_chip chip;
    return gpio_find_chip(config->chip, &chip);
}

static void free_owner(uv_handle_t *timer)
{
    free(timer->data);
}

static void pass_report_on(void *context)
{
    struct awaited_input *awaited = context;
    const struct input *found = awaited->found;
    awaited->base.absence = NULL;
    input_report(&awaited->base.input, found->time, found->value,
                 isnan(found->value) ? found->why : NULL);
}

static void retry_input(uv_timer_t *timer)
{
    struct awaited_input *awaited = timer->data;
    awaited->found = real_interlock_open(timer->loop, awaited->config, NULL, &awaited->absence);
    if (awaited->found) {
        uv_timer_stop(timer);
        input_listen(awaited->found, &awaited->listener);
        return;
    }
    char why[sizeof awaited->base.input.why];
    TEXT_FORMAT(why, "%s line %u is not available", awaited->config->gpio.chip,
                awaited->config->gpio.line);
    input_report(&awaited->base.input, clock_real_now(), NAN, why);
}

static void close_input(struct real_input *input)
{
    struct awaited_input *awaited = CONTAINER_OF(input, struct awaited_input, base);
    if (awaited->found) {
        input_unlisten(awaited->found, &awaited->listener);
        real_input_close(awaited->found);
    }
    uv_close((uv_handle_t *)&awaited->retry, free_owner);
}

struct input *real_interlock_await(uv_loop_t *loop, const struct input_config *config,
                                   const struct problem *problem)
{
    if (has_chip(&config->gpio))
        return NULL;
    struct awaited_input *awaited = memory_new(1, sizeof *awaited);
    *awaited = (struct awaited_input){.base = {.close = close_input, .absence = &awaited->absence},
                                      .config = config,
                                      .absence = *problem,
                                      .listener = {pass_report_on, awaited, NULL}};
    input_init(&awaited->base.input);
    uv_timer_init(loop, &awaited->retry);
    awaited->retry.data = awaited;
    uv_timer_start(&awaited->retry, retry_input, 0, real_input_period_ms(config, RETRY_PERIOD_MS));
    return &awaited->base.input;
}

static bool set_line(struct line *line, bool active, struct problem *problem)
{
    struct awaited_line *awaited = CONTAINER_OF(line, struct awaited_line, base.line);
    awaited->active = active;
    if (awaited->found)
        return awaited->found->set(awaited->found, active, problem);
    return problem_set(problem, "%s", awaited->absence.text);
}

static void retry_line(uv_timer_t *timer)
{
    struct awaited_line *awaited = timer->data;
    struct line *found = real_line_open(awaited->config, &awaited->absence);
    if (!found)
        return;
    if (!found->set(found, awaited->active, &awaited->absence)) {
        real_line_close(found);
        return;
    }
    awaited->found = found;
    awaited->base.absence = NULL;
    uv_timer_stop(timer);
}

static void close_line(struct real_line *line)
{
    struct awaited_line *awaited = CONTAINER_OF(line, struct awaited_line, base);
    if (awaited->found)
        real_line_close(awaited->found);
    uv_close((uv_handle_t *)&awaited->retry, free_owner);
}

struct line *real_line_await(uv_loop_t *loop, const struct line_config *config,
                             const struct problem *problem)
{
    if (has_chip(&config->gpio))
        return NULL;
    struct awaited_line *awaited = memory_new(1, sizeof *awaited);
    *awaited = (struct awaited_line){
        .base = {{set_line}, close_line, &awaited->absence}, .config = config, .absence = *problem};
    uv_timer_init(loop, &awaited->retry);
    awaited->retry.data = awaited;
    uv_timer_start(&awaited->retry, retry_line, RETRY_PERIOD_MS, RETRY_PERIOD_MS);
    return &awaited->base.line;
}
