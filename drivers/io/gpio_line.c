// An output line on a GPIO chip.
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "drivers/io/gpio.h"
#include "drivers/io/real_io.h"

struct gpio_line {
    struct line base;
    struct gpio_config config;
    struct gpio *line;
};

static bool set_line(struct line *line, bool active, struct problem *problem)
{
    const struct gpio_line *gpio = CONTAINER_OF(line, struct gpio_line, base);
    return libgpiod_set(gpio->line, active) ||
           problem_set(problem, "%s: cannot set line %u: %s. Check the GPIO adapter.",
                       gpio->config.chip, gpio->config.line, strerror(errno));
}

struct line *real_line_open(const struct line_config *config, struct problem *problem)
{
    struct gpio *line = gpio_request(&config->gpio, GPIO_OUTPUT, problem);
    if (!line) {
        problem_locate(problem, "%s: %s", config->label.place, config->label.name);
        return NULL;
    }
    struct gpio_line *gpio = memory_new(1, sizeof *gpio);
    *gpio = (struct gpio_line){.base = {set_line}, .config = config->gpio, .line = line};
    return &gpio->base;
}

void real_line_close(struct line *line)
{
    struct gpio_line *gpio = CONTAINER_OF(line, struct gpio_line, base);
    libgpiod_release(gpio->line);
    free(gpio);
}
