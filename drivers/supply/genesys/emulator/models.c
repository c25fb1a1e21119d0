// The 750 W models of tables 7-5 to 7-7.
#include <string.h>
#include <strings.h>

#include "core/base/memory.h"
#include "drivers/supply/genesys/emulator/unit.h"

#define MODEL(volts, amps) {"GENH" #volts "-" #amps, "GEN" #volts "-" #amps}, volts, amps

static const struct unit_model models[] = {
    {MODEL(6, 100), 0.5, 7.5, 5.7}, {MODEL(8, 90), 0.5, 10, 7.6},   {MODEL(12.5, 60), 1, 15, 11.9},
    {MODEL(20, 38), 1, 24, 19},     {MODEL(30, 25), 2, 36, 28.5},   {MODEL(40, 19), 2, 44, 38},
    {MODEL(60, 12.5), 5, 66, 57},   {MODEL(80, 9.5), 5, 88, 76},    {MODEL(100, 7.5), 5, 110, 95},
    {MODEL(150, 5), 5, 165, 142},   {MODEL(300, 2.5), 5, 330, 285}, {MODEL(600, 1.3), 5, 660, 570},
};

const char *genesys_unit_model_name(size_t index)
{
    const size_t count = COUNT_OF(models);
    return index < 2 * count ? models[index % count].names[index / count] : NULL;
}

bool genesys_unit_find_build(const char *name, struct unit_build *build)
{
    static const char *const suffixes[] = {"-slave", "", "x2", "x3", "x4"};
    for (size_t i = 0; genesys_unit_model_name(i); i++) {
        const char *known = genesys_unit_model_name(i);
        if (strncasecmp(name, known, strlen(known)) != 0)
            continue;
        for (unsigned parallel = 0; parallel < COUNT_OF(suffixes); parallel++) {
            if (strcasecmp(name + strlen(known), suffixes[parallel]) != 0)
                continue;
            const struct unit_model *model = &models[i % COUNT_OF(models)];
            const double current_a = model->current_a * (parallel ? parallel : 1);
            *build = (struct unit_build){model, known, parallel, current_a};
            return true;
        }
    }
    return false;
}
