// `chargehand check`: a dry run at full speed, which opens no port and writes no log.
#include <math.h>
#include <string.h>

#include "app/cli/commands.h"
#include "app/cli/request.h"
#include "core/base/text.h"

// A profile that has no end, on a load that has no time limit, is stopped here.
#define LONGEST_DRY_RUN SECONDS(60 * 24 * 3600)

static void logged(void *context, const struct log_entry *entry)
{
    (void)context;
    if (entry->kind != LOG_EVENT || strcmp(entry->event.kind, "action") == 0 ||
        strcmp(entry->event.kind, "off") == 0)
        return;
    char line[2 * MESSAGE_SIZE];
    TEXT_FORMAT(line, "At %s, %s: %s", text_duration(entry->t_s).text, entry->event.kind,
                entry->event.message);
    text_make_printable(line);
    (void)fprintf(stderr, "%s\n", line);
}

int cli_check(int argc, char **argv)
{
    struct charge_options request = {0};
    request.simulation = (struct simulation){.simulate = true,
                                             .speed = INFINITY,
                                             .virtual_limit = LONGEST_DRY_RUN,
                                             .is_dry = true,
                                             .logged = logged};
    const struct option_row options[] = {CHARGE_OPTIONS(request), {0}};
    const struct usage usage = {
        "check [PROFILE] --pack FILE [options]",
        "Runs a profile on emulated supplies and a simulated pack, at full speed, and prints what\n"
        "each step would do. It opens no port and writes no log. The exit code is that of `run`.",
        options, 0, 1};
    struct word_list operands;
    struct problem problem;
    int status = 0;
    if (!options_parse(&usage, argc, argv, &operands, &status) ||
        charge_options_list_faults(&request))
        return status;
    request.simulation.trace = request.trace ? stderr : NULL;
    if (charge_options_load(&request, &operands, &problem))
        simulation_run(&request.simulation);
    else
        charge_options_refuse(&request, &problem);
    return charge_options_finish(&request, 0);
}
