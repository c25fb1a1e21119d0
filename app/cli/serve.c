// `chargehand serve`: opens what a station needs, runs its station until a signal, and closes it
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
    const char *path;
    const char *db;
    const char *speed;
    struct station_spec station;
    struct log_path log_path;
    struct control_folder folder;
    struct systemd systemd;
    uv_loop_t loop;
    struct stop_signals signals;
    struct station_setup station_setup;
    struct frontend_setup frontend_setup;
};

static bool check_folder(const struct station_spec *station, const char *key, const char *path,
                         struct problem *problem)
{
    struct stat status;
    errno = ENOTDIR;
    return !path[0] || (stat(path, &status) == 0 && S_ISDIR(status.st_mode)) ||
           problem_set(problem, "%s: %s: %s: %s. Make that folder, or name another.", station->path,
                       key, path, strerror(errno));
}

static bool load(struct serve *serve, struct problem *problem)
{
    struct station_spec *station = &serve->station;
    if (!serve->path)
        return problem_set(problem, "no station is given. Name its file with --station FILE, which "
                                    "`chargehand probe` can write.");
    return speed_read(serve->speed, serve->frontend_setup.simulate, &serve->station_setup.speed,
                      problem) &&
           station_spec_load(station, serve->path, problem) &&
           check_folder(station, "packs", station->config.packs, problem) &&
           check_folder(station, "profiles", station->config.profiles, problem);
}

static bool open_log(struct serve *serve, struct problem *problem)
{
    const char *path = serve->log_path.text;
    if (!log_path_prepare(serve->db, &serve->log_path, problem))
        return false;
    serve->station_setup.writer = writer_open(
        path, (struct writer_settings){.waits_for_room = serve->frontend_setup.simulate}, problem);
    return serve->station_setup.writer &&
           control_folder_open(&serve->folder, path, true, problem) &&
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
    station_stop(context, &cause);
}

// The socket listens before the latches are read, so that no emergency stop falls between the two.
// The guardian comes last, since it takes a controller that blocks for a frozen one.
static enum outcome run_station(struct serve *serve, struct problem *problem)
{
    struct station *station = station_new(&serve->station_setup);
    struct frontend_setup *setup = &serve->frontend_setup;
    setup->cache = station_cache(station);
    setup->queue = station_queue(station);
    stop_signals_open(&serve->signals, &serve->loop, signalled, station);
    stop_signals_let_go(&serve->signals);
    struct control_server *server =
        control_server_open(&serve->folder, SERVE_SOCKET, setup->cache, setup->queue, problem);
    struct frontends *frontends =
        server && station_open(station, problem) ? frontends_open(setup, problem) : NULL;
    const bool started = frontends && station_start(station, problem);
    if (!started)
        station_stop(station, NULL);
    uv_run(&serve->loop, UV_RUN_DEFAULT);

    if (server)
        control_server_close(server);
    struct problem unstored;
    if (!writer_drain(serve->station_setup.writer, &unstored))
        refuse(&unstored);
    if (frontends)
        frontends_close(frontends);
    stop_signals_close(&serve->signals);
    uv_run(&serve->loop, UV_RUN_DEFAULT);
    const bool has_failed = station_has_failed(station);
    station_free(station);
    if (!started)
        return OUTCOME_REFUSED;
    return has_failed ? OUTCOME_TRIPPED : OUTCOME_COMPLETED;
}

static enum outcome serve_station(struct serve *serve, struct problem *problem)
{
    struct station_setup *setup = &serve->station_setup;
    const int error = uv_loop_init(&serve->loop);
    if (error) {
        problem_set(problem, "cannot start: %s.", uv_strerror(error));
        return OUTCOME_REFUSED;
    }
    setup->loop = &serve->loop;
    setup->spec = serve->frontend_setup.station = &serve->station;
    setup->log_path = serve->frontend_setup.log_path = serve->log_path.text;
    setup->folder = &serve->folder;
    setup->systemd = &serve->systemd;
    setup->simulate = serve->frontend_setup.simulate;
    setup->console = console_open();
    const enum outcome outcome = run_station(serve, problem);
    (void)fclose(setup->console);
    uv_loop_close(&serve->loop);
    return outcome;
}

int cli_serve(int argc, char **argv)
{
    struct serve serve = {.folder.fd = -1};
    struct frontend_setup *frontends = &serve.frontend_setup;
    const struct option_row options[] = {
        {"--station", "FILE", "The station file", .value = &serve.path},
        LOG_PATH_OPTION(serve.db),
        {"--listen", "HOST:PORT", "Where the dashboard and the API listen (default: loopback)",
         .value = &frontends->listen},
        {"--allow-host", "NAME", "A further name by which it is reached; may be repeated",
         .list = &frontends->allowed_hosts},
        {"--sim", NULL, "Use emulated supplies and simulated packs", .flag = &frontends->simulate},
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
    if (serve.station_setup.writer)
        writer_close(serve.station_setup.writer, &problem);
    control_folder_close(&serve.folder);
    systemd_close(&serve.systemd);
    station_spec_free(&serve.station);
    return (int)outcome;
}
