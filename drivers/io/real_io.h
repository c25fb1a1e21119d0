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
