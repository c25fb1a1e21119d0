// Finds the command, and runs it.
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "app/cli/commands.h"
#include "app/common/options.h"
#include "app/guardian/guardian.h"
#include "core/base/nearest.h"
#include "core/interface/outcome.h"
#include "lua/api/runner.h"
#include "lua/config/data_file.h"

// A row without a function is a heading. One without a summary is not for users.
static const struct subcommand {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *summary;
} commands[] = {
    {"Charging", NULL, NULL},
    {"run", cli_run, "Charge a pack, or simulate it"},
    {"check", cli_check, "Predict a charge with a dry run"},
    {"profiles", cli_profiles, "List the stock profiles and their parameters"},
    {"bms", cli_bms, "Show what a pack's BMS says, live or from a log"},

    {"Station", NULL, NULL},
    {"serve", cli_serve, "Run all of a station's channels, with a dashboard and an API"},
    {"status", cli_status, "Show the channels of a running `serve` or `run`"},
    {"start", cli_start, "Start a charge on a channel"},
    {"pause", cli_pause, "Switch a charge off, and hold its step"},
    {"resume", cli_resume, "Carry on after a pause, a crash or a trip"},
    {"stop", cli_stop, "End a charge"},
    {"estop", cli_estop, "Switch every output off, and latch"},
    {"reset", cli_reset, "Clear a latch, once its cause is gone"},

    {"Supplies", NULL, NULL},
    {"emulate", cli_emulate, "Serve an emulated supply to any client"},
    {"probe", cli_probe, "Find supplies, and print a station file for them"},
    {"commission", cli_commission, "Test a real supply, with nothing connected"},
    {"supply", cli_supply, "Read, set, switch off or harden one supply"},

    {"Review", NULL, NULL},
    {"sessions", cli_sessions, "List the logged sessions"},
    {"show", cli_show, "Tell how a session went, and why it ended"},
    {"report", cli_report, "Write an HTML report of one session, or compare several"},
    {"history", cli_history, "Follow a pack across its sessions"},
    {"export", cli_export, "Write a session's data as CSV, JSON or Battery Data Format"},
    {"note", cli_note, "Add a note to a session"},
    {"backup", cli_backup, "Copy the log, also during a charge"},
    {"prune", cli_prune, "Delete old sessions"},

    {SCRIPT_COMMAND, runner_main, NULL},
    {DATA_FILE_COMMAND, data_file_child, NULL},
    {"guardian", guardian_main, NULL},
    {0},
};

static void print_help(FILE *stream)
{
    (void)fputs("Usage: chargehand COMMAND [options]\n\n"
                "Charges battery packs from programmable DC supplies, under a safety supervisor.\n",
                stream);
    for (const struct subcommand *command = commands; command->name; command++) {
        if (!command->run)
            (void)fprintf(stream, "\n%s:\n", command->name);
        else if (command->summary)
            (void)fprintf(stream, "  %-10s %s\n", command->name, command->summary);
    }
    (void)fputs("\n`chargehand COMMAND --help` describes one, and --version gives the version.\n",
                stream);
}

int main(int argc, char **argv)
{
    // A standard stream that starts closed would leave its number to a port, or to libuv.
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) != fd)
            return OUTCOME_REFUSED;
    if (argc < 2) {
        print_help(stderr);
        return OUTCOME_REFUSED;
    }
    const char *name = argv[1];
    if (strcmp(name, "--help") == 0 || strcmp(name, "-h") == 0 || strcmp(name, "help") == 0) {
        print_help(stdout);
        return 0;
    }
    if (strcmp(name, "--version") == 0) {
        puts("chargehand " CHARGEHAND_VERSION);
        return 0;
    }
    struct nearest nearest = {.word = name};
    for (const struct subcommand *command = commands; command->name; command++) {
        if (command->run && strcmp(name, command->name) == 0)
            return command->run(argc - 1, argv + 1);
        if (command->summary)
            nearest_offer(&nearest, command->name);
    }
    struct problem problem;
    problem_set(&problem, "unknown command \"%s\".", name);
    nearest_suggest(&nearest, "See `chargehand --help`.", &problem);
    return refuse(&problem);
}
