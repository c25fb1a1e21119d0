#include "drivers/sim/model/sim_io.h"

#include <math.h>
#include <stdlib.h>

#include "core/base/memory.h"

enum {
    REPORTS_BEFORE_STALE = 5
};
#define LONGEST_PERIOD SECONDS(1)
// What a 1-Wire sensor with a broken lead reads.
#define IMPLAUSIBLE_C (-127.0)

struct sim_input {
    struct input input;
    struct sim_io *io;
    struct sim_input *next;
    bool is_sensor;
    const enum input_flaw *flaw; // NULL if it has none
    nanos period;
    struct timer timer;
};

struct sim_line {
    struct line line;
    struct sim_io *io;
    struct sim_line *next;
    bool is_contactor;
    bool active;
};

struct sim_io {
    struct clock *clock;
    struct stage *stage;
    struct sim_io_flaws flaws;
    struct sim_input *inputs;
    struct sim_input *first_interlock;
    struct sim_input *first_sensor;
    struct sim_line *lines;
};

struct sim_io *sim_io_new(struct clock *clock, struct stage *stage)
{
    struct sim_io *io = memory_new(1, sizeof *io);
    io->clock = clock;
    io->stage = stage;
    return io;
}

void sim_io_free(struct sim_io *io)
{
    while (io->inputs) {
        struct sim_input *input = io->inputs;
        io->inputs = input->next;
        timer_stop(&input->timer);
        free(input);
    }
    while (io->lines) {
        struct sim_line *line = io->lines;
        io->lines = line->next;
        free(line);
    }
    free(io);
}

static void report(void *context)
{
    struct sim_input *input = context;
    const enum input_flaw flaw = input->flaw ? *input->flaw : INPUT_SOUND;
    const nanos now = clock_now(input->io->clock);
    timer_start(&input->timer, input->period);
    if (flaw == INPUT_STALE)
        return;
    if (flaw == INPUT_UNREADABLE)
        input_report(&input->input, now, NAN, "the fault is simulated");
    else if (!input->is_sensor)
        input_report(&input->input, now, flaw == INPUT_SOUND, NULL);
    else if (flaw == INPUT_IMPLAUSIBLE)
        input_report(&input->input, now, IMPLAUSIBLE_C, NULL);
    else
        input_report(&input->input, now, dut_state(stage_dut(input->io->stage)).temperature_c,
                     NULL);
}

static struct input *add_input(struct sim_io *io, const struct input_config *config, bool is_sensor)
{
    struct sim_input *input = memory_new(1, sizeof *input);
    const nanos period = config->stale_after / REPORTS_BEFORE_STALE;
    *input = (struct sim_input){.io = io,
                                .next = io->inputs,
                                .is_sensor = is_sensor,
                                .period = period < LONGEST_PERIOD ? period : LONGEST_PERIOD};
    io->inputs = input;
    struct sim_input **first = is_sensor ? &io->first_sensor : &io->first_interlock;
    if (!*first) {
        *first = input;
        input->flaw = is_sensor ? &io->flaws.sensor : &io->flaws.interlock;
    }
    input_init(&input->input);
    timer_init(&input->timer, io->clock, report, input);
    timer_start(&input->timer, 0);
    return &input->input;
}

struct input *sim_io_add_interlock(struct sim_io *io, const struct input_config *config)
{
    return add_input(io, config, false);
}

struct input *sim_io_add_sensor(struct sim_io *io, const struct input_config *config)
{
    return add_input(io, config, true);
}

static void switch_line(struct sim_line *line, bool active)
{
    line->active = active;
    if (line->is_contactor) {
        struct stage_flaws flaws = stage_flaws(line->io->stage);
        flaws.contactor_open = !active;
        stage_set_flaws(line->io->stage, flaws);
    }
}

static bool set_line(struct line *base, bool active, struct problem *problem)
{
    struct sim_line *line = CONTAINER_OF(base, struct sim_line, line);
    if (line->io->flaws.lines_broken)
        return problem_set(problem, "the fault is simulated.");
    switch_line(line, active);
    return true;
}

struct line *sim_io_add_line(struct sim_io *io, bool is_contactor)
{
    struct sim_line *line = memory_new(1, sizeof *line);
    *line = (struct sim_line){{set_line}, io, io->lines, is_contactor, false};
    io->lines = line;
    switch_line(line, false);
    return &line->line;
}

bool sim_line_is_active(const struct line *line)
{
    return CONTAINER_OF(line, const struct sim_line, line)->active;
}

bool sim_io_has_interlock(const struct sim_io *io)
{
    return io->first_interlock != NULL;
}

bool sim_io_has_sensor(const struct sim_io *io)
{
    return io->first_sensor != NULL;
}

bool sim_io_has_line(const struct sim_io *io)
{
    return io->lines != NULL;
}

void sim_io_set_flaws(struct sim_io *io, struct sim_io_flaws flaws)
{
    io->flaws = flaws;
    if (io->first_interlock)
        timer_start(&io->first_interlock->timer, 0); // as an edge would
}

struct sim_io_flaws sim_io_flaws(const struct sim_io *io)
{
    return io->flaws;
}
