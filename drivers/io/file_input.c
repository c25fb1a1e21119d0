// Interlocks and sensors that are files. Each read opens the file anew, so it may be replaced.
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "drivers/io/file_text.h"
#include "drivers/io/sampler.h"

enum {
    INTERLOCK_PERIOD_MS = 20,
    SENSOR_PERIOD_MS = 250,
    TEXT_LIMIT = 256,
    // `echo 1 > FILE` leaves the file empty for a moment, or for longer on a busy computer.
    FIRST_PAUSE_US = 80, // and each is twice the last, for 40 ms in all
    EMPTY_REREADS = 9,
    PATH_SHOWN = 80 // its end, so that the cause fits after it
};

struct file {
    char path[PATH_SIZE];
    double (*parse)(const char *text, struct problem *why);
    double scale;
    double offset;
    double previous;
};

// Returns the length, or -1.
static ssize_t read_file(const char *path, char *text, size_t size, struct problem *why)
{
    const int fd = open(path, O_RDONLY | O_NOCTTY | O_CLOEXEC);
    const ssize_t length = fd < 0 ? -1 : read(fd, text, size);
    if (length < 0)
        problem_set(why, "cannot be read: %s", strerror(errno));
    if (fd >= 0)
        close(fd);
    return length;
}

static double read_value(struct file *file, struct problem *why)
{
    char text[TEXT_LIMIT + 1];
    ssize_t length = read_file(file->path, text, sizeof text, why);
    for (int i = 0; length == 0 && i < EMPTY_REREADS; i++) {
        usleep((useconds_t)FIRST_PAUSE_US << i);
        length = read_file(file->path, text, sizeof text, why);
    }
    if (length < 0)
        return NAN;
    if (length > TEXT_LIMIT || memchr(text, '\0', (size_t)length)) {
        problem_set(why, "is not plain text of at most %d bytes", TEXT_LIMIT);
        return NAN;
    }
    text[length] = '\0';
    return file_text_screen(file->parse(text, why), &file->previous, why) * file->scale +
           file->offset;
}

static void take_sample(void *state, struct input_sample *sample)
{
    struct file *file = state;
    struct problem why;
    sample->value = read_value(file, &why);
    if (!isnan(sample->value))
        return;
    const size_t length = strlen(file->path);
    const size_t cut = length > PATH_SHOWN ? length - PATH_SHOWN : 0;
    problem_set(&sample->why, "%s%s %s", cut ? "..." : "", file->path + cut, why.text);
}

static struct real_input *open_file(uv_loop_t *loop, const struct input_config *config,
                                    struct file settings, uint64_t period_ms)
{
    static const struct sampler_methods methods = {NULL, take_sample, free};
    struct file *file = memory_new(1, sizeof *file);
    *file = settings;
    TEXT_COPY(file->path, config->path);
    return sampler_open(loop, &methods, file, real_input_period_ms(config, period_ms));
}

struct real_input *file_interlock_open(uv_loop_t *loop, const struct input_config *config)
{
    const struct file settings = {.parse = file_text_interlock, .scale = 1};
    struct real_input *input = open_file(loop, config, settings, INTERLOCK_PERIOD_MS);
    sampler_follow_file(input, config->path);
    return input;
}

struct real_input *file_sensor_open(uv_loop_t *loop, const struct input_config *config)
{
    const struct file settings = {
        .parse = file_text_sensor, .scale = config->scale, .offset = config->offset};
    return open_file(loop, config, settings, SENSOR_PERIOD_MS);
}
