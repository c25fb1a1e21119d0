#include "tests/support/curves.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/base/memory.h"
#include "core/base/text.h"
#include "tests/support/test.h"

#define DATA_FOLDER SOURCE_DIR "/../shared/data"

static struct curve_sample parse_sample(char *line)
{
    double values[6];
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        const char *field = strsep(&line, ",");
        assert_non_null(field);
        char *end;
        double value = strtod(field, &end);
        values[i] = end == field ? NAN : value;
    }
    return (struct curve_sample){values[0], values[1], values[2], values[3], values[4], values[5]};
}

struct curve curve_read(const char *name)
{
    if (access(DATA_FOLDER, F_OK) != 0) {
        print_message("Skipped: there are no measured curves in %s.\n", DATA_FOLDER);
        skip();
    }
    char path[PATH_SIZE];
    TEXT_FORMAT(path, "%s/%s.csv", DATA_FOLDER, name);
    FILE *file = fopen(path, "re");
    assert_non_null(file);

    char line[256];
    assert_non_null(fgets(line, sizeof line, file));
    assert_contains(line, "time_s,voltage_v,current_a,temperature_c,cycler_ah,cycler_wh");
    struct curve curve = {0};
    size_t room = 0;
    while (fgets(line, sizeof line, file)) {
        if (curve.count == room) {
            room = 2 * room + 256;
            curve.samples = memory_resize(curve.samples, room, sizeof *curve.samples);
        }
        curve.samples[curve.count++] = parse_sample(line);
    }
    assert_int_equal(fclose(file), 0);
    assert_true(curve.count > 1);
    return curve;
}

void curve_free(struct curve *curve)
{
    free(curve->samples);
    *curve = (struct curve){0};
}
