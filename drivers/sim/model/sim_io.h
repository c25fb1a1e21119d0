// The simulated interlocks, temperature sensors and output lines around one power stage.
#pragma once

#include "core/config/station_config.h"
#include "core/interface/io.h"
#include "drivers/sim/model/stage.h"

enum input_flaw {
    INPUT_SOUND,
    INPUT_OPEN,
    INPUT_UNREADABLE,
    INPUT_STALE,
    INPUT_IMPLAUSIBLE
};

// All zeros is closed interlocks, true sensors and working lines.
struct sim_io_flaws {
    enum input_flaw interlock; // of the first of each
    enum input_flaw sensor;
    bool lines_broken;
};

struct sim_io;

// It owns what it hands out.
struct sim_io *sim_io_new(struct clock *clock, struct stage *stage);
void sim_io_free(struct sim_io *io);

struct input *sim_io_add_interlock(struct sim_io *io, const struct input_config *config);
// It reads the temperature of the stage's DUT.
struct input *sim_io_add_sensor(struct sim_io *io, const struct input_config *config);
// A contactor is in the stage's leads, and closed while its line is active.
struct line *sim_io_add_line(struct sim_io *io, bool is_contactor);
bool sim_line_is_active(const struct line *line);

bool sim_io_has_interlock(const struct sim_io *io);
bool sim_io_has_sensor(const struct sim_io *io);
bool sim_io_has_line(const struct sim_io *io);
void sim_io_set_flaws(struct sim_io *io, struct sim_io_flaws flaws);
struct sim_io_flaws sim_io_flaws(const struct sim_io *io);
