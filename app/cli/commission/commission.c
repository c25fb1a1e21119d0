// `chargehand commission`: tests one real unit, with nothing connected.
#include "app/cli/commission/commission.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "app/cli/commands.h"
#include "app/cli/supply/supply_command.h"
#include "app/common/options.h"
#include "core/base/memory.h"

// A signal handler has no context.
static volatile sig_atomic_t
    is_stopped; // NOLINT(cppcoreguidelines-avoid-non-const-global-variables)

static void note_signal(int number)
{
    is_stopped = number;
}

// They interrupt a question, and otherwise end the test at the next safe point.
static void catch_signals(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT};
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        sigaction(numbers[i], &(struct sigaction){.sa_handler = note_signal}, NULL);
    (void)signal(SIGPIPE, SIG_IGN);
}

static bool has_consent(const struct commission *commission, struct problem *problem)
{
    char answer[NAME_SIZE];
    commission_ask(answer,
                   "This switches %s off, and then on at a low voltage: a fifth of its rating, and "
                   "12 V at most. A unit of\nover 600 V gets 2 %% of its rating. Disconnect "
                   "everything from its output first.\nGo on? [y/N] ",
                   commission->config.label.name);
    return strcasecmp(answer, "y") == 0 || strcasecmp(answer, "yes") == 0 ||
           problem_set(problem, "nothing was changed. Answer y, or give --yes.");
}

static void run_checks(struct commission *commission, bool asks)
{
    static const char *const names[] = {"identity", "terminals", "reply times", "gap", "setpoints",
                                        "ovp",      "on",        "meter",       "off", "guardian"};
    struct checklist *list = &commission->list;
    for (size_t i = 0; i < COUNT_OF(names); i++)
        checklist_note(list, names[i], CHECK_SKIPPED, "Not tested.");
    if (commission_inspect(commission) && !is_stopped) {
        (void)fprintf(stderr, "Switching %s on, at up to %.3g V.\n", commission->config.label.name,
                      commission_test_voltage(&commission->identity.ratings));
        if (!commission->identity.ratings.ranges[SETPOINT_OVP].supported)
            checklist_note(list, "ovp", CHECK_SKIPPED, "It has none that can be set.");
        commission_switch_on(commission);
        commission_leave_off(commission);
        checklist_note(
            list, "watchdog", CHECK_SKIPPED,
            "It has none, so its output stays on if this computer dies. Wire a heartbeat relay.");
        if (!checklist_has_failed(list))
            commission_walk_inputs(commission, asks);
    }
    if (is_stopped)
        checklist_note(list, "interrupted", CHECK_FAILED, "The test was stopped before its end.");
}

// Appending keeps the lines of this process, its child and the guardian in order.
static bool open_transcript(struct commission *commission, const char *path,
                            struct problem *problem)
{
    FILE *emptied = path ? fopen(path, "we") : NULL;
    commission->trace = emptied ? freopen(path, "ae", emptied) : NULL;
    if (!commission->trace)
        return !path ||
               problem_set(problem, "%s: %s. Name another file with -o.", path, strerror(errno));
    const struct supply_config *config = &commission->config;
    (void)setvbuf(commission->trace, NULL, _IOLBF, 0);
    (void)fprintf(commission->trace,
                  "chargehand " CHARGEHAND_VERSION
                  " commission: %s (%s) on %s, address %d, %u baud\n\n",
                  config->driver, config->protocol, config->port, config->address, config->baud);
    return true;
}

static bool commission_supply(struct commission *commission, bool asks, const char *transcript,
                              struct problem *problem)
{
    const char *name = commission->config.label.name;
    if ((asks && !has_consent(commission, problem)) ||
        !open_transcript(commission, transcript, problem))
        return false;
    catch_signals();
    run_checks(commission, asks);
    checklist_print(&commission->list, name, stdout);
    if (commission->trace) {
        (void)fputc('\n', commission->trace);
        checklist_print(&commission->list, name, commission->trace);
        if (ferror(commission->trace) | fclose(commission->trace))
            return problem_set(problem, "%s: the transcript is not whole. Check the disk.",
                               transcript);
    }
    for (const struct checklist_row *row = commission->list.rows;
         row < commission->list.rows + commission->list.count; row++)
        if (row->result == CHECK_FAILED)
            return problem_set(problem, "%s: %s: %s", name, row->name, row->detail);
    return true;
}

int cli_commission(int argc, char **argv)
{
    const char *path = NULL;
    const char *transcript = NULL;
    bool yes = false;
    const struct option_row options[] = {
        {"--station", "FILE", "The station file that names the supply", .value = &path},
        {"--yes", NULL, "Ask nothing, and skip the interlocks and sensors", .flag = &yes},
        {"--output", "FILE", "Save a transcript, to attach to a bug report", .value = &transcript,
         .alias = "-o"},
        {0}};
    const struct usage usage = {
        "commission NAME --station FILE [options]",
        "Tests one real supply at a low voltage, with nothing connected to it, and then "
        "its\nchannel's interlocks and sensors. It exits 0 if they are fit for use, and 2 if not.",
        options, 1, 1};
    const struct word_list operands = options_parse(&usage, argc, argv);
    struct station_config station = {0};
    struct problem problem;
    struct commission *commission = memory_new(1, sizeof *commission);
    *commission = (struct commission){&station, .is_stopped = &is_stopped};
    bool good =
        supply_command_find(path, operands.words[0], &station, &commission->index, &problem);
    if (good) {
        commission->config = station.supplies[commission->index];
        good = commission_supply(commission, !yes, transcript, &problem);
        station_config_free(&station);
    }
    (void)fflush(stdout);
    free(commission);
    return good ? 0 : refuse(&problem);
}
