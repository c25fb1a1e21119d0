// An interlock on a GPIO line: closed while the line is active. Edges are reported as they come,
// and the level is read again on a timer, which also shows that the chip is still there.
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/clock.h"
#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/io/gpio.h"
#include "drivers/io/source.h"

enum {
    REFRESH_PERIOD_MS = 50
};

struct gpio_input {
    struct real_input base;
    struct gpio_config config;
    struct gpio *line;
    uv_poll_t edges;
    uv_timer_t refresh;
};

static void report(struct gpio_input *gpio)
{
    struct input *input = &gpio->base.input;
    const int count = libgpiod_take_edges(gpio->line);
    const int level = count < 0 && errno != EAGAIN ? -1 : libgpiod_get(gpio->line);
    const nanos now = clock_real_now();
    if (level < 0) {
        char why[sizeof input->why];
        TEXT_FORMAT(why, "%s line %u cannot be read: %s", gpio->config.chip, gpio->config.line,
                    strerror(errno));
        input_report(input, now, NAN, why);
        return;
    }
    // Any edge means that the line has been open. Its direction is not to be trusted: the kernel
    // takes it from the level a moment later, when a short pulse may be over.
    if (count > 0 && level == 1)
        input_report(input, now, 0, NULL);
    input_report(input, now, level, NULL);
}

static void on_edge(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    report(poll->data);
}

static void on_refresh(uv_timer_t *timer)
{
    report(timer->data);
}

static void free_input(uv_handle_t *handle)
{
    free(handle->data);
}

static void close_timer(uv_handle_t *edges)
{
    struct gpio_input *gpio = edges->data;
    uv_close((uv_handle_t *)&gpio->refresh, free_input);
}

static void close_input(struct real_input *input)
{
    struct gpio_input *gpio = CONTAINER_OF(input, struct gpio_input, base);
    uv_timer_stop(&gpio->refresh);
    uv_close((uv_handle_t *)&gpio->edges, close_timer);
    libgpiod_release(gpio->line);
}

struct real_input *gpio_input_open(uv_loop_t *loop, const struct input_config *config,
                                   struct problem *problem)
{
    struct gpio *line = gpio_request(&config->gpio, GPIO_INPUT, problem);
    if (!line)
        return NULL;
    struct gpio_input *gpio = memory_new(1, sizeof *gpio);
    // This also makes the descriptor non-blocking.
    const int error = uv_poll_init(loop, &gpio->edges, libgpiod_edge_fd(line));
    if (error) {
        problem_set(problem, "%s: cannot wait for edges: %s.", config->gpio.chip,
                    uv_strerror(error));
        libgpiod_release(line);
        free(gpio);
        return NULL;
    }
    input_init(&gpio->base.input);
    gpio->base.close = close_input;
    gpio->config = config->gpio;
    gpio->line = line;
    uv_timer_init(loop, &gpio->refresh);
    gpio->edges.data = gpio->refresh.data = gpio;
    uv_poll_start(&gpio->edges, UV_READABLE, on_edge);
    uv_timer_start(&gpio->refresh, on_refresh, 0, real_input_period_ms(config, REFRESH_PERIOD_MS));
    return &gpio->base;
}
