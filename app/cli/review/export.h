// An export, chosen in the words of `chargehand export`.
#pragma once

#include "db/export/export.h"

struct export_choice {
    enum export_format format;
    enum session_part part; // PART_COUNT for the readings
};

// A problem names the option, after `dashes`.
bool export_choose(const char *dashes, const char *format, const char *table,
                   struct export_choice *choice, struct problem *problem);
void export_write(FILE *out, struct log_reader *reader, const struct logged_session *session,
                  struct export_choice choice);
