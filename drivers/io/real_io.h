// The interlocks, sensors and output lines of this computer: GPIO, modem lines and files.
//
// An input first reports once the loop runs, and keeps real time. Closing one never waits for a
// read that is stuck, and finishes when the loop next runs. Problems start with the entry's place.
#pragma once

#include <uv.h>

#include "core/config/station_config.h"
#include "core/interface/io.h"
#include "drivers/port/port.h"

// For any source but INPUT_SUPPLY. It fails, with NULL, only for a GPIO line that cannot be had: a
// missing file or serial port is an input that cannot be read.
//
// `supply_port` is NULL, unless this is a modem line of a port that a supply uses (see
// real_port_is_same). That port must outlive the input, which can be read only while it is open.
struct input *real_interlock_open(uv_loop_t *loop, const struct input_config *config,
                                  const struct port *supply_port, struct problem *problem);
struct input *real_sensor_open(uv_loop_t *loop, const struct input_config *config);
void real_input_close(struct input *input);

// Opening a line clears it. Closing it does not, so that an alarm outlasts the program on the many
// chips that keep a line's level. NULL on failure.
struct line *real_line_open(const struct line_config *config, struct problem *problem);
void real_line_close(struct line *line);

// For a GPIO entry that has failed to open, with that problem. If the cause is that its chip is
// missing, or not yet ours to use, these give a stand-in that tries again until it has the line;
// otherwise NULL. Until then an interlock cannot be read, and setting a line fails, but the level
// that was last asked for is set when it comes. `config` outlives the stand-in.
struct input *real_interlock_await(uv_loop_t *loop, const struct input_config *config,
                                   const struct problem *problem);
struct line *real_line_await(uv_loop_t *loop, const struct line_config *config,
                             const struct problem *problem);
// Why a stand-in does not have its line yet. NULL for anything else, and for NULL.
const struct problem *real_input_absence(struct input *input);
const struct problem *real_line_absence(struct line *line);

// Whether the kernel is known to keep this line driven after its owner has died, as a Raspberry
// Pi's does. If so, `warning` says that, from the entry's place, and how to change it.
bool real_line_outlasts_owner(const struct line_config *config, struct problem *warning);
