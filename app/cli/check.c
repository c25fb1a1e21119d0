// `chargehand check`: a dry run at full speed, which opens no port and writes no log.
#include <string.h>

#include "app/cli/charge_options.h"
#include "app/cli/commands.h"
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
    struct charge_options given = {.simulate = true};
    const struct option_row options[] = {CHARGE_OPTIONS(given), {0}};
    const struct usage usage = {
        "check [PROFILE] --pack FILE [options]",
        "Runs a profile on emulated supplies and a simulated pack, at full speed, and prints what\n"
        "each step would do. It opens no port and writes no log. The exit code is that of `run`.",
        options, 0, 1};
    struct problem problem;
    const struct word_list operands = options_parse(&usage, argc, argv);
    if (charge_options_list_faults(&given))
        return 0;
    const bool loaded = charge_options_load(&given, &operands, &problem);
    struct simulation *simulation = &given.charge.dry_run.simulation;
    *simulation = (struct simulation){.station = &given.station,
                                      .channel = given.channel_index,
                                      .spec = &given.charge.spec,
                                      .faults = given.charge.faults,
                                      .virtual_limit = LONGEST_DRY_RUN,
                                      .trace = given.trace ? stderr : NULL,
                                      .logged = logged};
    summary_init(&simulation->summary);
    if (loaded)
        simulation_run(simulation);
    else
        summary_end(&simulation->summary, OUTCOME_REFUSED, problem.text);
    const int status = charge_options_report(&given, &simulation->summary, 0);
    charge_options_free(&given);
    return status;
}
