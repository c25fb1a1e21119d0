// `chargehand serve`: runs a whole station, with its web server and MQTT, until a signal.
#include <errno.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "app/cli/commands.h"
#include "app/cli/speed.h"
#include "app/common/console.h"
#include "app/common/log_path.h"
#include "app/control/frontend.h"
#include "app/mqtt/mqtt.h"
#include "app/station/controller.h"
#include "app/web/web.h"

struct serve {
    const char *path;
    const char *db;
    const char *speed;
    struct station_spec spec;
    struct log_path log_path;
    struct systemd systemd;
    struct controller_setup setup;
    struct frontend_setup frontend;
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
    struct station_spec *station = &serve->spec;
    if (!serve->path)
        return problem_set(problem, "no station is given. Name its file with --station FILE, which "
                                    "`chargehand probe` can write.");
    return speed_read(serve->speed, serve->setup.simulate, &serve->setup.speed, problem) &&
           station_spec_load(station, serve->path, problem) &&
           check_folder(station, "packs", station->config.packs, problem) &&
           check_folder(station, "profiles", station->config.profiles, problem);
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

// The guardian starts last, since it takes a controller that blocks for a frozen one.
static enum outcome serve_station(struct serve *serve, struct problem *problem)
{
    struct frontend_setup *frontend = &serve->frontend;
    struct controller *controller = controller_new(&serve->setup);
    frontend->simulate = serve->setup.simulate;
    frontend->cache = controller_cache(controller);
    frontend->queue = controller_queue(controller);
    bool good = controller_open(controller, problem);
    struct mqtt *mqtt = good && serve->spec.config.mqtt ? mqtt_open(frontend, problem) : NULL;
    good = good && (mqtt || !serve->spec.config.mqtt);
    struct web *web = good ? web_open(frontend, problem) : NULL;
    good = web && controller_start(controller, problem);
    const bool has_kept_guardian = controller_run(controller);

    struct problem unstored;
    if (!writer_drain(serve->setup.writer, &unstored))
        refuse(&unstored);
    web_close(web);
    mqtt_close(mqtt);
    controller_free(controller);
    if (!good)
        return OUTCOME_REFUSED;
    return has_kept_guardian ? OUTCOME_COMPLETED : OUTCOME_TRIPPED;
}

int cli_serve(int argc, char **argv)
{
    struct serve serve = {
        .setup = {.spec = &serve.spec, .log_path = serve.log_path.text, .systemd = &serve.systemd},
        .frontend = {.station = &serve.spec, .log_path = serve.log_path.text}};
    const struct option_row options[] = {
        {"--station", "FILE", "The station file", .value = &serve.path},
        LOG_PATH_OPTION(serve.db),
        {"--listen", "HOST:PORT", "Where the dashboard and the API listen (default: loopback)",
         .value = &serve.frontend.listen},
        {"--allow-host", "NAME", "A further name by which it is reached; may be repeated",
         .list = &serve.frontend.allowed_hosts},
        {"--sim", NULL, "Use emulated supplies and simulated packs", .flag = &serve.setup.simulate},
        {"--speed", "N|max", "Simulated seconds to a real one (default: 1)", .value = &serve.speed},
        {0}};
    const struct usage usage = {
        "serve --station FILE [options]",
        "Runs every channel of a station, with a dashboard and an HTTP API, until it is stopped "
        "by\n"
        "a signal. `start`, `status` and the other station commands reach it by its --db.",
        options, 0, 0};
    struct problem problem;
    options_parse(&usage, argc, argv);
    systemd_open(&serve.systemd);
    raise_file_limit();
    enum outcome outcome = OUTCOME_REFUSED;
    if (load(&serve, &problem) && log_path_prepare(serve.db, &serve.log_path, &problem))
        serve.setup.writer =
            writer_open(serve.log_path.text,
                        (struct writer_settings){.waits_for_room = serve.setup.simulate}, &problem);
    if (serve.setup.writer) {
        serve.setup.console = console_open();
        outcome = serve_station(&serve, &problem);
        (void)fclose(serve.setup.console);
        writer_close(serve.setup.writer, &(struct problem){0});
    }
    if (outcome == OUTCOME_REFUSED)
        refuse(&problem);
    systemd_close(&serve.systemd);
    station_spec_free(&serve.spec);
    return (int)outcome;
}
