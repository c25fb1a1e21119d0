#include "drivers/io/real_io.h"

#include "core/base/memory.h"
#include "drivers/io/source.h"

enum {
    REPORTS_BEFORE_STALE = 4
};

uint64_t real_input_period_ms(const struct input_config *config, uint64_t usual_ms)
{
    const uint64_t needed_ms = (uint64_t)(config->stale_after / MILLISECONDS(REPORTS_BEFORE_STALE));
    return needed_ms > 0 && needed_ms < usual_ms ? needed_ms : usual_ms;
}

struct input *real_interlock_open(uv_loop_t *loop, const struct input_config *config,
                                  const struct port *supply_port, struct problem *problem)
{
    if (config->source == INPUT_FILE)
        return &file_interlock_open(loop, config)->input;
    if (config->source == INPUT_MODEM)
        return &modem_input_open(loop, config, supply_port)->input;
    struct real_input *gpio = gpio_input_open(loop, config, problem);
    if (gpio)
        return &gpio->input;
    problem_locate(problem, "%s: %s", config->label.place, config->label.name);
    return NULL;
}

struct input *real_sensor_open(uv_loop_t *loop, const struct input_config *config)
{
    return &file_sensor_open(loop, config)->input;
}

void real_input_close(struct input *input)
{
    struct real_input *real = CONTAINER_OF(input, struct real_input, input);
    real->close(real);
}

void real_line_close(struct line *line)
{
    struct real_line *real = CONTAINER_OF(line, struct real_line, line);
    real->close(real);
}

const struct problem *real_input_absence(struct input *input)
{
    return input ? CONTAINER_OF(input, struct real_input, input)->absence : NULL;
}

const struct problem *real_line_absence(struct line *line)
{
    return line ? CONTAINER_OF(line, struct real_line, line)->absence : NULL;
}
