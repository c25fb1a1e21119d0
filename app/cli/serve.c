// `chargehand serve`: opens what a station needs, runs its engine until a signal, and closes it
// all.
#include <errno.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "app/cli/commands.h"
#include "app/cli/speed.h"
#include "app/common/console.h"
#include "app/common/log_path.h"
#include "app/common/signals.h"
#include "app/control/frontend.h"
#include "app/control/server.h"
#include "app/station/station.h"

struct serve {
    const char *station;
    const char *db;
    const char *speed;
    struct site site;
    struct log_path log_path;
    struct control_folder folder;
    struct systemd systemd;
    uv_loop_t loop;
    struct stop_signals signals;
    struct engine_setup engine_setup;
    struct service_setup service_setup;
};

static bool check_folder(const struct site *site, const char *key, const char *path,
                         struct problem *problem)
{
    struct stat status;
    errno = ENOTDIR;
    return !path[0] || (stat(path, &status) == 0 && S_ISDIR(status.st_mode)) ||
           problem_set(problem, "%s: %s: %s: %s. Make that folder, or name another.", site->path,
                       key, path, strerror(errno));
}

static bool load(struct serve *serve, struct problem *problem)
{
    struct site *site = &serve->site;
    if (!serve->station)
        return problem_set(problem, "no station is given. Name its file with --station FILE, which "
                                    "`chargehand probe` can write.");
    return speed_read(serve->speed, serve->service_setup.simulate, &serve->engine_setup.speed,
                      problem) &&
           site_load(site, serve->station, problem) &&
           check_folder(site, "packs", site->station.packs, problem) &&
           check_folder(site, "profiles", site->station.profiles, problem);
}

static bool open_log(struct serve *serve, struct problem *problem)
{
    const char *path = serve->log_path.text;
    if (!log_path_prepare(serve->db, &serve->log_path, problem))
        return false;
    serve->engine_setup.writer = writer_open(
        path, (struct writer_settings){.waits_for_room = serve->service_setup.simulate}, problem);
    return serve->engine_setup.writer && control_folder_open(&serve->folder, path, true, problem) &&
           control_folder_claim(&serve->folder, problem);
}

// A large station has several descriptors for each channel.
static void raise_file_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return;
    limit.rlim_cur = limit.rlim_max;
    (void)setrlimit(RLIMIT_NOFILE, &limit);
}

static void signalled(void *context, const char *name)
{
    const struct cause cause = cause_of(OUTCOME_STOPPED, "the operator stopped it, by %s.", name);
    engine_stop(context, &cause);
}

// The socket listens before the latches are read, so that no emergency stop falls between the two.
// The guardian comes last, since it takes a controller that blocks for a frozen one.
static enum outcome run_engine(struct serve *serve, struct problem *problem)
{
    struct engine *engine = engine_new(&serve->engine_setup);
    struct service_setup *setup = &serve->service_setup;
    setup->board = engine_board(engine);
    setup->desk = engine_desk(engine);
    stop_signals_open(&serve->signals, &serve->loop, signalled, engine);
    stop_signals_let_go(&serve->signals);
    struct control_server *server =
        control_server_open(&serve->folder, SERVE_SOCKET, setup->board, setup->desk, problem);
    struct services *services =
        server && engine_open(engine, problem) ? services_open(setup, problem) : NULL;
    const bool started = services && engine_start(engine, problem);
    if (!started)
        engine_stop(engine, NULL);
    uv_run(&serve->loop, UV_RUN_DEFAULT);

    if (server)
        control_server_close(server);
    struct problem unstored;
    if (!writer_drain(serve->engine_setup.writer, &unstored))
        refuse(&unstored);
    if (services)
        services_close(services);
    stop_signals_close(&serve->signals);
    uv_run(&serve->loop, UV_RUN_DEFAULT);
    const bool has_failed = engine_has_failed(engine);
    engine_free(engine);
    if (!started)
        return OUTCOME_REFUSED;
    return has_failed ? OUTCOME_TRIPPED : OUTCOME_COMPLETED;
}

static enum outcome serve_station(struct serve *serve, struct problem *problem)
{
    struct engine_setup *setup = &serve->engine_setup;
    const int error = uv_loop_init(&serve->loop);
    if (error) {
        problem_set(problem, "cannot start: %s.", uv_strerror(error));
        return OUTCOME_REFUSED;
    }
    setup->loop = &serve->loop;
    setup->site = serve->service_setup.site = &serve->site;
    setup->log_path = serve->service_setup.log_path = serve->log_path.text;
    setup->folder = &serve->folder;
    setup->systemd = &serve->systemd;
    setup->simulate = serve->service_setup.simulate;
    setup->console = console_open();
    const enum outcome outcome = run_engine(serve, problem);
    (void)fclose(setup->console);
    uv_loop_close(&serve->loop);
    return outcome;
}

int command_serve(int argc, char **argv)
{
    struct serve serve = {.folder.fd = -1};
    struct service_setup *services = &serve.service_setup;
    const struct option_row options[] = {
        {"--station", "FILE", "The station file", .value = &serve.station},
        LOG_PATH_OPTION(serve.db),
        {"--listen", "HOST:PORT", "Where the dashboard and the API listen (default: loopback)",
         .value = &services->listen},
        {"--allow-host", "NAME", "A further name by which it is reached; may be repeated",
         .list = &services->allowed_hosts},
        {"--sim", NULL, "Use emulated supplies and simulated packs", .flag = &services->simulate},
        {"--speed", "N|max", "Simulated seconds to a real one (default: 1)", .value = &serve.speed},
        {0}};
    const struct usage usage = {
        "serve --station FILE [options]",
        "Runs every channel of a station, with a dashboard and an HTTP API, until it is stopped "
        "by\n"
        "a signal. `start`, `status` and the other station commands reach it by its --db.",
        options, 0, 0};
    struct word_list operands;
    struct problem problem;
    int status = 0;
    if (!options_parse(&usage, argc, argv, &operands, &status))
        return status;
    systemd_open(&serve.systemd);
    raise_file_limit();
    const enum outcome outcome = load(&serve, &problem) && open_log(&serve, &problem)
                                     ? serve_station(&serve, &problem)
                                     : OUTCOME_REFUSED;
    if (outcome == OUTCOME_REFUSED)
        refuse(&problem);
    if (serve.engine_setup.writer)
        writer_close(serve.engine_setup.writer, &problem);
    control_folder_close(&serve.folder);
    systemd_close(&serve.systemd);
    site_free(&serve.site);
    return (int)outcome;
}
