// `chargehand run`: one charge in the simulation, after a dry run, with live progress and a log.
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "app/charge/dry_run.h"
#include "app/cli/commands.h"
#include "app/cli/progress.h"
#include "app/cli/request.h"
#include "app/cli/speed.h"
#include "app/common/console.h"
#include "app/common/log_path.h"
#include "app/control/folder.h"
#include "app/hooks/on_end.h"
#include "core/base/text.h"
#include "db/write/writer.h"

// A longer wait for the log at the end is explained.
#define SILENT_WAIT SECONDS(2)

struct run {
    struct charge_options request;
    const char *db;
    const char *speed;
    bool no_check;
    struct log_path log_path;
    struct dry_run dry_run;
    struct progress progress;
    struct writer *writer;
    int64_t session;
};

static bool read_speed(struct run *run, struct problem *problem)
{
    struct simulation *simulation = &run->request.simulation;
    return speed_read(run->speed, simulation->simulate, &simulation->speed, problem);
}

static bool load(struct run *run, const struct word_list *operands, struct problem *problem)
{
    struct resume_query *resume = &run->request.resume;
    resume->log_path = run->log_path.text;
    return (!resume->session || log_path_find(run->db, &run->log_path, problem)) &&
           charge_options_load(&run->request, operands, problem);
}

// False if the charge must not go ahead: the request then has its end.
static bool heed_dry_run(struct run *run)
{
    const struct dry_run *dry_run = &run->dry_run;
    const struct session_summary *predicted = &dry_run->simulation.summary;
    struct simulation *simulation = &run->request.simulation;
    if (predicted->outcome == OUTCOME_STOPPED && !dry_run->simulation.reached_limit) {
        summary_init(&simulation->summary);
        summary_end(&simulation->summary, OUTCOME_STOPPED, predicted->reason);
        TEXT_APPEND(simulation->summary.reason, " Nothing was switched on.");
        return false;
    }
    // A profile that cannot even be loaded is left to the charge, which logs that.
    if (predicted->outcome == OUTCOME_FAILED && !simulation->simulate) {
        summary_init(&simulation->summary);
        summary_end(&simulation->summary, OUTCOME_REFUSED, dry_run->refusal);
        return false;
    }
    simulation->dry_run = run->progress.forecast.dry_run = dry_run_forecast(dry_run);
    if (dry_run->warning[0] && !simulation->simulate)
        simulation->warning = dry_run->warning;
    return true;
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

// A simulation needs no dry run, but for the estimate of its time left.
static bool try_dry(struct run *run)
{
    const struct simulation *simulation = &run->request.simulation;
    if (run->no_check || simulation->spec->resume || isinf(simulation->speed))
        return true;
    make_control_folder(run);
    dry_run_perform(&run->dry_run, simulation->station, simulation->channel, simulation->spec);
    return heed_dry_run(run);
}

static void show_progress(void *context, const struct log_entry *entry)
{
    struct run *run = context;
    progress_take(&run->progress, entry);
}

static void say(const struct run *run, const char *lead, struct problem *problem)
{
    text_make_printable(problem->text);
    (void)fprintf(run->progress.stream, "chargehand: %s%s\n", lead, problem->text);
}

static void store(void *context)
{
    struct run *run = context;
    struct problem problem;
    if (!writer_catch_up(run->writer, SILENT_WAIT, &problem))
        say(run, "the charge has ended, and waits to be logged: ", &problem);
    if (!writer_drain(run->writer, &problem))
        say(run, "", &problem);
    run->session = writer_session_id(run->request.simulation.log);
    writer_close(run->writer, &problem);
}

static void run_on_end(void *context)
{
    const struct run *run = context;
    const struct simulation *simulation = &run->request.simulation;
    const struct station_config *station = &simulation->station->config;
    const struct channel_config *channel = &station->channels[simulation->channel];
    // Without either of these, it never became a session.
    if (!run->session && !simulation->summary.model[0])
        return;
    on_end_run(
        &station->on_end,
        &(struct ending){.log_path = run->log_path.text,
                         .session = run->session,
                         .channel = channel->label.name,
                         .pack = simulation->spec->pack.id,
                         .profile = simulation->spec->profile.name,
                         .simulated = simulation->simulate ||
                                      supply_is_emulated(&station->supplies[channel->supply]),
                         .summary = &simulation->summary});
}

static bool charge_with_log(struct run *run, struct problem *problem)
{
    struct simulation *simulation = &run->request.simulation;
    if (!log_path_prepare(run->db, &run->log_path, problem))
        return false;
    run->writer =
        writer_open(run->log_path.text,
                    (struct writer_settings){.waits_for_room = simulation->simulate}, problem);
    if (!run->writer)
        return false;
    const char *terminal = getenv("TERM");
    struct progress *progress = &run->progress;
    progress->stream = console_open();
    progress->is_terminal = isatty(STDERR_FILENO) && !(terminal && strcmp(terminal, "dumb") == 0);
    progress->channel = simulation->station->config.channels[simulation->channel].label.name;
    progress->summary = &simulation->summary;
    progress->forecast.pack = &simulation->spec->pack;
    simulation->log = writer_new_log(run->writer);
    simulation->log_path = run->log_path.text;
    simulation->is_reachable = true;
    simulation->trace = run->request.trace ? progress->stream : NULL;
    simulation->logged = show_progress;
    simulation->store = store;
    simulation->context = run;
    run->request.reported = run_on_end;
    simulation_run(simulation);
    (void)fclose(progress->stream);
    return true;
}

// As a shell takes it.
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

static void print_next_commands(const struct run *run, bool resumable, bool tripped)
{
    const bool simulated = run->request.simulation.simulate;
    (void)fprintf(stderr, "To review it: chargehand show %" PRId64, run->session);
    end_command(run);
    if (!resumable)
        return;
    if (tripped && !simulated) {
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
        CHARGE_OPTIONS(run.request),
        LOG_PATH_OPTION(run.db),
        {"--sim", NULL, "Use emulated supplies and a simulated pack",
         .flag = &run.request.simulation.simulate},
        {"--speed", "N|max", "Simulated seconds to a real one (default: 1)", .value = &run.speed},
        {"--resume", "ID", "Carry on with a session that was cut short; ID may be `last`",
         .value = &run.request.resume.session},
        {"--no-check", NULL, "Skip the dry run", .flag = &run.no_check},
        {0}};
    const struct usage usage = {
        "run [PROFILE] --pack FILE (--station FILE | --sim) [options]",
        "Charges a pack, and logs it. PROFILE is a stock name such as cccv, a Lua file, or a .txt\n"
        "file of PyBaMM steps; the pack file may name it instead. Ctrl-C stops the charge.\n"
        "With --resume, the profile, pack and station are the session's own.\n"
        "Exit codes: 0 completed, 1 failed, 2 refused, 3 tripped, 4 stopped.",
        options, 0, 1};
    struct word_list operands;
    struct problem problem;
    int status = 0;
    if (!options_parse(&usage, argc, argv, &operands, &status) ||
        charge_options_list_faults(&run.request))
        return status;
    if (!read_speed(&run, &problem) || !load(&run, &operands, &problem) ||
        (try_dry(&run) && !charge_with_log(&run, &problem)))
        charge_options_refuse(&run.request, &problem);
    dry_run_free(&run.dry_run);
    const bool resumable = resume_may_follow(&run.request.simulation.summary);
    status = charge_options_finish(&run.request, run.session);
    if (run.session)
        print_next_commands(&run, resumable, status == OUTCOME_TRIPPED);
    return status;
}
