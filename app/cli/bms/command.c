// `chargehand bms`: what a pack's BMS says, so that a mapping can be checked before power flows.
#include <errno.h>
#include <string.h>

#include "app/cli/bms/view.h"
#include "app/cli/bms/watch.h"
#include "app/cli/commands.h"
#include "app/common/json_values.h"
#include "app/common/options.h"
#include "app/setup/bms_file.h"
#include "app/setup/station_spec.h"
#include "core/base/text.h"
#include "drivers/bms/candump.h"
#include "drivers/registry.h"
#include "lua/config/pack_file.h"
#include "lua/config/station/station_file.h"

struct arguments {
    const char *pack;
    const char *station;
    const char *channel;
    const char *candump;
    bool listen_only;
    bool json;
};

static bool check_log(const char *path, FILE *log, const struct candump_summary *summary,
                      struct problem *problem)
{
    if (ferror(log))
        return problem_set(problem, "%s: cannot read it: %s.", path, strerror(errno));
    if (summary->frames == 0)
        return problem_set(
            problem, "%s: it holds no CAN frame. Record one with `candump -L can0 > FILE`.", path);
    if (summary->strange_lines > 0) {
        struct problem warning;
        problem_set(&warning,
                    "%s:%lu: this is no frame of candump's. It was skipped, as were %lu more.",
                    path, summary->first_strange_line, summary->strange_lines - 1);
        text_make_printable(warning.text);
        (void)fprintf(stderr, "chargehand: warning: %s\n", warning.text);
    }
    return true;
}

static bool show_log(const struct arguments *given, const struct bms_layout *layout,
                     struct problem *problem)
{
    FILE *log = strcmp(given->candump, "-") == 0 ? stdin : fopen(given->candump, "re");
    if (!log)
        return problem_set(problem, "%s: cannot open it: %s. Check the path.", given->candump,
                           strerror(errno));
    struct bms_decoder *decoder = bms_decoder_new(layout);
    const struct candump_summary summary = candump_play(log, decoder);
    const bool good = check_log(given->candump, log, &summary, problem);
    const struct bms_view view = {layout, decoder, summary.end, summary.is_timed};
    if (good)
        (given->json ? bms_view_print_json : bms_view_print)(&view);
    bms_decoder_free(decoder);
    (void)fclose(log);
    return good;
}

static bool show_live(const struct arguments *given, const struct pack *pack,
                      const struct bms_layout *layout, struct problem *problem)
{
    struct station_spec station = {.path = given->station};
    size_t index = 0;
    const bool found = station_file_read(station.path, registry_complete, &station.config,
                                         &station.notes, problem) &&
                       station_spec_find_channel(&station, given->channel, &index, problem);
    const struct channel_config *channel = found ? &station.config.channels[index] : NULL;
    const struct bms_watch watch = {
        pack, layout, channel, given->listen_only ? BMS_LISTEN_ONLY : BMS_AS_CHARGER, given->json};
    if (channel && !channel->can[0])
        problem_set(problem, "%s: channel %s has no CAN interface. Add can = \"can0\" to it.",
                    channel->label.place, channel->label.name);
    const bool good = channel && channel->can[0] && bms_watch(&watch, problem);
    station_spec_free(&station);
    return good;
}

static bool show(const struct arguments *given, struct problem *problem)
{
    if (!given->pack || !given->station == !given->candump)
        return problem_set(problem,
                           "bms needs --pack FILE, and either --station FILE or --candump FILE.");
    if (given->candump && given->channel)
        return problem_set(problem, "--channel goes only with --station.");
    struct pack pack;
    struct file_notes notes;
    if (!pack_file_read(given->pack, &pack, &notes, problem))
        return false;
    file_notes_free(&notes);
    struct bms_layout *layout = NULL;
    if (!bms_layout_load(&pack, &layout, problem))
        return false;
    if (!layout)
        return problem_set(
            problem, "%s: it has no BMS. Add one, such as bms = { protocol = \"pylontech\" }.",
            given->pack);
    const bool good = given->candump ? show_log(given, layout, problem)
                                     : show_live(given, &pack, layout, problem);
    bms_layout_free(layout);
    return good && result_flush(problem);
}

int cli_bms(int argc, char **argv)
{
    struct arguments given = {0};
    const struct option_row options[] = {
        {"--pack", "FILE", "The pack file that describes the BMS", .value = &given.pack},
        {"--station", "FILE", "Listen on a channel's CAN interface", .value = &given.station},
        {"--channel", "NAME", "Which one, if there are several", .value = &given.channel},
        {"--listen-only", .help = "Send neither the charger's frames nor heartbeats",
         .flag = &given.listen_only},
        {"--candump", "FILE", "Read a log of candump instead; - is standard input",
         .value = &given.candump},
        {"--json", .help = "Print one object of role and value", .flag = &given.json},
        {0},
    };
    const struct usage usage = {
        "bms --pack FILE (--station FILE | --candump FILE) [options]",
        "Shows what a pack's BMS says, live or at the end of a recorded log. It touches no supply.",
        options, 0, 0};
    options_parse(&usage, argc, argv);
    struct problem problem;
    return show(&given, &problem) ? 0 : refuse(&problem);
}
