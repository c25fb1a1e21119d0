// `chargehand run`: one charge on a station of one channel, after a dry run, with live progress and
// a log.
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/cli/charge_options.h"
#include "app/cli/commands.h"
#include "app/cli/progress.h"
#include "app/cli/speed.h"
#include "app/common/console.h"
#include "app/common/log_path.h"
#include "app/common/warn.h"
#include "app/control/folder.h"
#include "app/station/controller.h"

// A longer wait for the log at the end is explained.
#define SILENT_WAIT SECONDS(2)

struct run {
    struct charge_options given;
    const char *db;
    const char *speed_option;
    double speed;
    bool no_check;
    struct log_path log_path;
    struct progress progress;
    struct single_charge single;
    int64_t session;
    int status;
};

static bool load(struct run *run, const struct word_list *operands, struct problem *problem)
{
    struct resume_query *resume = &run->given.resume;
    resume->log_path = run->log_path.text;
    return speed_read(run->speed_option, run->given.simulate, &run->speed, problem) &&
           (!resume->session || log_path_find(run->db, &run->log_path, problem)) &&
           charge_options_load(&run->given, operands, problem);
}

// So that an emergency stop during the dry run can latch a log that does not exist yet. What goes
// wrong here is reported when the log is opened.
static void make_control_folder(struct run *run)
{
    struct control_folder folder = {.fd = -1};
    struct problem problem;
    if (log_path_prepare(run->db, &run->log_path, &problem) &&
        access(run->log_path.text, F_OK) != 0)
        control_folder_open(&folder, run->log_path.text, true, &problem);
    control_folder_close(&folder);
}

// False, with the summary ended, if the charge must not go ahead. A simulation has a dry run only
// to estimate its time left.
static bool pass_dry_run(struct run *run)
{
    struct charge_options *given = &run->given;
    struct dry_run *dry_run = &given->charge.dry_run;
    const struct session_summary *predicted = &dry_run->simulation.summary;
    struct session_summary *summary = &run->single.summary;
    if (run->no_check || given->charge.spec.resume || isinf(run->speed))
        return true;
    make_control_folder(run);
    dry_run_perform(dry_run, &given->station, given->channel_index, &given->charge.spec);
    if (predicted->outcome == OUTCOME_STOPPED && !dry_run->simulation.reached_limit) {
        summary_end(summary, OUTCOME_STOPPED, predicted->reason);
        TEXT_APPEND(summary->reason, " Nothing was switched on.");
    } else if (predicted->outcome == OUTCOME_FAILED && !given->simulate) {
        // A profile that cannot even be loaded is left to the session, which logs that.
        summary_end(summary, OUTCOME_REFUSED, dry_run->refusal);
    }
    if (given->simulate)
        dry_run->warning[0] = '\0';
    return !summary->ended;
}

static void show_progress(void *context, const struct log_entry *entry,
                          const struct session_summary *summary)
{
    struct progress *progress = context;
    progress->summary = summary;
    progress_take(progress, entry);
}

static void store(struct run *run, struct writer *writer)
{
    FILE *console = run->progress.stream;
    struct problem problem;
    if (!writer_catch_up(writer, SILENT_WAIT, &problem))
        console_say(console, "chargehand", "the charge has ended, and waits to be logged: %s",
                    problem.text);
    if (!writer_drain(writer, &problem))
        console_say(console, "chargehand", "%s", problem.text);
    run->session = run->single.log ? writer_session_id(run->single.log) : 0;
    writer_close(writer, &problem);
}

static bool charge(struct run *run, struct problem *problem)
{
    struct charge_options *given = &run->given;
    const struct writer_settings settings = {.waits_for_room = given->simulate};
    struct writer *writer = log_path_prepare(run->db, &run->log_path, problem)
                                ? writer_open(run->log_path.text, settings, problem)
                                : NULL;
    if (!writer)
        return false;
    const char *terminal = getenv("TERM");
    FILE *console = console_open();
    run->progress = (struct progress){
        .stream = console,
        .is_terminal = isatty(STDERR_FILENO) && !(terminal && strcmp(terminal, "dumb") == 0),
        .channel = given->channel_name,
        .forecast = {.pack = &given->charge.spec.pack,
                     .dry_run = dry_run_forecast(&given->charge.dry_run)}};
    run->single = (struct single_charge){
        given->channel_index, &given->charge, given->trace ? console : NULL,
        show_progress,        &run->progress, .summary = run->single.summary};
    struct controller *controller = controller_new(
        &(struct controller_setup){&given->station, run->log_path.text, writer, console,
                                   given->simulate, run->speed, .single = &run->single});
    const bool started =
        controller_open(controller, problem) && controller_start(controller, problem);
    controller_run(controller);
    store(run, writer); // while a stop signal still cannot end the process
    controller_free(controller);
    return started;
}

static void *report(void *context)
{
    struct run *run = context;
    if (run->progress.stream)
        (void)fclose(run->progress.stream);
    run->status = charge_options_report(&run->given, &run->single.summary, run->session);
    return NULL;
}

static void run_on_end(void *context)
{
    const struct run *run = context;
    const struct charge_options *given = &run->given;
    const struct station_config *station = &given->station.config;
    // Without either of these, it never became a session.
    if (!run->session && !run->single.summary.model[0])
        return;
    const struct supply_config *supply =
        &station->supplies[station->channels[given->channel_index].supply];
    hook_run(&station->on_end,
             &(struct hook_event){NULL, run->log_path.text, run->session, given->channel_name,
                                  given->charge.spec.pack.id, given->charge.spec.profile.name,
                                  given->simulate || supply_is_emulated(supply),
                                  &run->single.summary});
}

// Quoted for a shell.
static void print_word(const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./";
    char printable[PATH_MAX];
    TEXT_COPY(printable, word);
    text_make_printable(printable);
    const char *quote = strspn(printable, plain) == strlen(printable) ? "" : "'";
    (void)fputs(quote, stderr);
    for (const char *at = printable; *at; at++)
        (void)fputs(*at == '\'' ? "'\\''" : (const char[]){*at, '\0'}, stderr);
    (void)fputs(quote, stderr);
}

static void end_command(const struct run *run)
{
    if (run->db) {
        (void)fputs(" --db ", stderr);
        print_word(run->db);
    }
    (void)fputs("\n", stderr);
}

static void print_next_commands(const struct run *run)
{
    const struct session_summary *summary = &run->single.summary;
    const bool simulated = run->given.simulate;
    (void)fprintf(stderr, "To review it: chargehand show %" PRId64, run->session);
    end_command(run);
    if (!resume_may_follow(outcome_name(summary->outcome), summary->trip ? summary->trip : ""))
        return;
    if (summary->outcome == OUTCOME_TRIPPED && !simulated) {
        (void)fputs("To clear the trip, once its cause is gone: chargehand reset", stderr);
        end_command(run);
    }
    (void)fprintf(stderr, "To carry on, when it is safe to: chargehand run --resume %" PRId64 "%s",
                  run->session, simulated ? " --sim" : "");
    end_command(run);
}

int cli_run(int argc, char **argv)
{
    struct run run = {0};
    const struct option_row options[] = {
        CHARGE_OPTIONS(run.given),
        LOG_PATH_OPTION(run.db),
        {"--sim", NULL, "Use emulated supplies and a simulated pack", .flag = &run.given.simulate},
        {"--speed", "N|max", "Simulated seconds to a real one (default: 1)",
         .value = &run.speed_option},
        {"--resume", "ID", "Carry on with a session that was cut short; ID may be `last`",
         .value = &run.given.resume.session},
        {"--no-check", NULL, "Skip the dry run", .flag = &run.no_check},
        {0}};
    const struct usage usage = {
        "run [PROFILE] --pack FILE (--station FILE | --sim) [options]",
        "Charges a pack, and logs it. PROFILE is a stock name such as cccv, a Lua file, or a .txt\n"
        "file of PyBaMM steps; the pack file may name it instead. Ctrl-C stops the charge.\n"
        "With --resume, the profile, pack and station are the session's own.\n"
        "Exit codes: 0 completed, 1 failed, 2 refused, 3 tripped, 4 stopped.",
        options, 0, 1};
    struct problem problem;
    const struct word_list operands = options_parse(&usage, argc, argv);
    if (charge_options_list_faults(&run.given))
        return 0;
    summary_init(&run.single.summary);
    if (!load(&run, &operands, &problem) || (pass_dry_run(&run) && !charge(&run, &problem)))
        summary_end(&run.single.summary, OUTCOME_REFUSED, problem.text);
    print_then_act(report, run_on_end, &run);
    if (run.session)
        print_next_commands(&run);
    summary_free(&run.single.summary);
    charge_options_free(&run.given);
    return run.status;
}
