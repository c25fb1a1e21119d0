#include "drivers/io/libgpiod.h"

#include <errno.h>
#include <gpiod.h>
#include <stdlib.h>
#include <string.h>

#include "core/base/memory.h"
#include "core/base/text.h"

enum {
    EDGE_QUEUE_SIZE = 16 // the kernel's
};

static const char consumer[] = "chargehand";

static void copy_name(char copy[GPIO_NAME_SIZE], const char *name)
{
    text_format(copy, GPIO_NAME_SIZE, "%s", name ? name : "");
}

#if LIBGPIOD_MAJOR == 1

struct gpio {
    struct gpiod_line *line; // and its chip
};

bool libgpiod_describe(const char *path, struct gpio_chip *chip)
{
    struct gpiod_chip *opened = gpiod_chip_open(path);
    if (!opened)
        return false;
    copy_name(chip->label, gpiod_chip_label(opened));
    chip->line_count = gpiod_chip_num_lines(opened);
    gpiod_chip_close(opened);
    return true;
}

static int request_flags(const struct gpio_config *config)
{
    int flags = config->active_low ? GPIOD_LINE_REQUEST_FLAG_ACTIVE_LOW : 0;
    if (strcmp(config->bias, "pull-up") == 0)
        flags |= GPIOD_LINE_REQUEST_FLAG_BIAS_PULL_UP;
    if (strcmp(config->bias, "pull-down") == 0)
        flags |= GPIOD_LINE_REQUEST_FLAG_BIAS_PULL_DOWN;
    return flags;
}

struct gpio *libgpiod_request(const char *path, const struct gpio_config *config, enum gpio_use use,
                              char holder[GPIO_NAME_SIZE])
{
    const int type = use == GPIO_OUTPUT ? GPIOD_LINE_REQUEST_DIRECTION_OUTPUT
                                        : GPIOD_LINE_REQUEST_EVENT_BOTH_EDGES;
    const struct gpiod_line_request_config request = {consumer, type, request_flags(config)};
    struct gpiod_chip *chip = gpiod_chip_open(path);
    struct gpiod_line *line = chip ? gpiod_chip_get_line(chip, config->line) : NULL;
    if (line && gpiod_line_request(line, &request, 0) == 0) {
        struct gpio *gpio = memory_new(1, sizeof *gpio);
        gpio->line = line;
        return gpio;
    }
    const int error = errno;
    copy_name(holder, line ? gpiod_line_consumer(line) : NULL);
    if (chip)
        gpiod_chip_close(chip);
    errno = error;
    return NULL;
}

void libgpiod_release(struct gpio *gpio)
{
    gpiod_chip_close(gpiod_line_get_chip(gpio->line));
    free(gpio);
}

bool libgpiod_set(struct gpio *gpio, bool active)
{
    return gpiod_line_set_value(gpio->line, active) == 0;
}

int libgpiod_get(struct gpio *gpio)
{
    return gpiod_line_get_value(gpio->line);
}

int libgpiod_edge_fd(struct gpio *gpio)
{
    return gpiod_line_event_get_fd(gpio->line);
}

int libgpiod_take_edges(struct gpio *gpio)
{
    struct gpiod_line_event edges[EDGE_QUEUE_SIZE];
    return gpiod_line_event_read_multiple(gpio->line, edges, EDGE_QUEUE_SIZE);
}

#else

struct gpio {
    struct gpiod_line_request *request;
    unsigned offset;
    struct gpiod_edge_event_buffer *edges;
};

// As with memory_new(), running out of memory aborts.
static void *allocated(void *object)
{
    if (!object)
        abort();
    return object;
}

bool libgpiod_describe(const char *path, struct gpio_chip *chip)
{
    struct gpiod_chip *opened = gpiod_chip_open(path);
    if (!opened)
        return false;
    struct gpiod_chip_info *info = gpiod_chip_get_info(opened);
    const bool is_known = info != NULL;
    if (is_known) {
        copy_name(chip->label, gpiod_chip_info_get_label(info));
        chip->line_count = (unsigned)gpiod_chip_info_get_num_lines(info);
        gpiod_chip_info_free(info);
    }
    gpiod_chip_close(opened);
    return is_known;
}

static struct gpiod_line_settings *new_settings(const struct gpio_config *config, enum gpio_use use)
{
    struct gpiod_line_settings *settings = allocated(gpiod_line_settings_new());
    if (use == GPIO_OUTPUT) {
        gpiod_line_settings_set_direction(settings, GPIOD_LINE_DIRECTION_OUTPUT);
        gpiod_line_settings_set_output_value(settings, GPIOD_LINE_VALUE_INACTIVE);
    } else {
        gpiod_line_settings_set_direction(settings, GPIOD_LINE_DIRECTION_INPUT);
        gpiod_line_settings_set_edge_detection(settings, GPIOD_LINE_EDGE_BOTH);
    }
    gpiod_line_settings_set_active_low(settings, config->active_low);
    if (strcmp(config->bias, "pull-up") == 0)
        gpiod_line_settings_set_bias(settings, GPIOD_LINE_BIAS_PULL_UP);
    if (strcmp(config->bias, "pull-down") == 0)
        gpiod_line_settings_set_bias(settings, GPIOD_LINE_BIAS_PULL_DOWN);
    return settings;
}

static struct gpiod_line_request *request_line(struct gpiod_chip *chip,
                                               const struct gpio_config *config, enum gpio_use use)
{
    struct gpiod_line_settings *settings = new_settings(config, use);
    struct gpiod_line_config *lines = allocated(gpiod_line_config_new());
    struct gpiod_request_config *options = allocated(gpiod_request_config_new());
    struct gpiod_line_request *request = NULL;
    gpiod_request_config_set_consumer(options, consumer);
    if (gpiod_line_config_add_line_settings(lines, &config->line, 1, settings) == 0)
        request = gpiod_chip_request_lines(chip, options, lines);
    const int error = errno;
    gpiod_request_config_free(options);
    gpiod_line_config_free(lines);
    gpiod_line_settings_free(settings);
    errno = error;
    return request;
}

struct gpio *libgpiod_request(const char *path, const struct gpio_config *config, enum gpio_use use,
                              char holder[GPIO_NAME_SIZE])
{
    struct gpiod_chip *chip = gpiod_chip_open(path);
    struct gpiod_line_request *request = chip ? request_line(chip, config, use) : NULL;
    if (request) {
        gpiod_chip_close(chip);
        struct gpio *gpio = memory_new(1, sizeof *gpio);
        *gpio = (struct gpio){request, config->line,
                              allocated(gpiod_edge_event_buffer_new(EDGE_QUEUE_SIZE))};
        return gpio;
    }
    const int error = errno;
    struct gpiod_line_info *info = chip ? gpiod_chip_get_line_info(chip, config->line) : NULL;
    copy_name(holder, info ? gpiod_line_info_get_consumer(info) : NULL);
    if (info)
        gpiod_line_info_free(info);
    if (chip)
        gpiod_chip_close(chip);
    errno = error;
    return NULL;
}

void libgpiod_release(struct gpio *gpio)
{
    gpiod_line_request_release(gpio->request);
    gpiod_edge_event_buffer_free(gpio->edges);
    free(gpio);
}

bool libgpiod_set(struct gpio *gpio, bool active)
{
    const enum gpiod_line_value value =
        active ? GPIOD_LINE_VALUE_ACTIVE : GPIOD_LINE_VALUE_INACTIVE;
    return gpiod_line_request_set_value(gpio->request, gpio->offset, value) == 0;
}

int libgpiod_get(struct gpio *gpio)
{
    return gpiod_line_request_get_value(gpio->request, gpio->offset);
}

int libgpiod_edge_fd(struct gpio *gpio)
{
    return gpiod_line_request_get_fd(gpio->request);
}

int libgpiod_take_edges(struct gpio *gpio)
{
    return gpiod_line_request_read_edge_events(gpio->request, gpio->edges, EDGE_QUEUE_SIZE);
}

#endif
