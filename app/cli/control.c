// The commands that talk to a running `serve` or `run`.
#include <string.h>
#include <unistd.h>

#include "app/cli/charge_options.h"
#include "app/cli/commands.h"
#include "app/cli/status.h"
#include "app/common/json_values.h"
#include "app/common/log_path.h"
#include "app/common/options.h"
#include "app/control/client.h"
#include "app/control/estop_client.h"
#include "app/control/reply.h"
#include "core/base/text.h"
#include "core/interface/outcome.h"
#include "lua/script/profile.h"

struct invocation {
    const char *verb;
    const char *db;
    const char *channel;
    bool json;
};

#define CALL_OPTIONS(call)                                               \
    LOG_PATH_OPTION((call).db),                                          \
    {                                                                    \
        "--json", NULL, "Print the result as JSON", .flag = &(call).json \
    }
#define CHANNEL_OPTION(call)                                               \
    {                                                                      \
        "--channel", "NAME", "The channel, where the station has several", \
            .value = &(call).channel                                       \
    }

static bool is(const struct invocation *call, const char *verb)
{
    return strcmp(call->verb, verb) == 0;
}

static json_t *send_command(const struct invocation *call, json_t *command)
{
    struct log_path log;
    struct control_folder folder = {.fd = -1};
    struct problem problem;
    json_t *reply = NULL;
    json_object_set_new(command, "command", json_string(call->verb));
    if (call->channel)
        json_object_set_new(command, "channel", result_text(call->channel));
    // An emergency stop latches any log, but a mistyped path leaves nothing behind.
    if (!log_path_find(call->db, &log, &problem) ||
        !control_folder_open(&folder, log.text, is(call, "estop") && access(log.text, F_OK) == 0,
                             &problem))
        reply = reply_refuse(NULL, REFUSAL_UNAVAILABLE, "%s", problem.text);
    else if (is(call, "status"))
        reply = control_client_status(&folder, result_text_at(command, "channel"));
    else if (is(call, "estop"))
        reply = estop_client_send(&folder);
    else if (is(call, "reset"))
        reply = control_client_reset(&folder, command, NULL);
    else
        reply = control_client_deliver(&folder, command);
    control_folder_close(&folder);
    json_decref(command);
    return reply;
}

static void print_line(FILE *stream, const char *label, const char *text)
{
    char line[4 * MESSAGE_SIZE];
    TEXT_FORMAT(line, "%s%s", label, text);
    text_make_printable(line);
    if (text[0])
        (void)fprintf(stream, "%s\n", line);
}

// Prints the reply, frees it, and returns the exit code.
static int finish(const struct invocation *call, json_t *reply)
{
    const bool accepted = reply_is_accepted(reply);
    json_t *channels = json_object_get(reply, "channels");
    print_line(stderr, "warning: ", result_text_at(reply, "warning"));
    if (!accepted)
        print_line(stderr, "chargehand: ", result_text_at(reply, "message"));
    if (call->json)
        result_print(json_incref(channels ? channels : reply));
    else if (channels)
        status_print(channels);
    else if (accepted)
        print_line(stdout, "", result_text_at(reply, "message"));
    json_decref(reply);
    struct problem problem;
    if (!result_flush(&problem))
        return refuse(&problem);
    return accepted ? 0 : OUTCOME_REFUSED;
}

static int command_plain(int argc, char **argv, const char *about)
{
    struct invocation call = {.verb = argv[0]};
    bool made_safe = false;
    struct option_row options[] = {CALL_OPTIONS(call), CHANNEL_OPTION(call), {0}, {0}};
    if (is(&call, "reset"))
        options[3] = (struct option_row){
            "--made-safe", NULL, "You have switched off, by hand, an output that may be live",
            .flag = &made_safe};
    // An emergency stop is not refused over a --channel, and it stops them all.
    if (is(&call, "estop"))
        options[2].help = "Ignored: every channel stops";
    char synopsis[32];
    TEXT_FORMAT(synopsis, "%s [options]", call.verb);
    options_parse(&(struct usage){synopsis, about, options, 0, 0}, argc, argv);
    return finish(&call, send_command(&call, made_safe ? json_pack("{sb}", "made_safe", true)
                                                       : json_object()));
}

int cli_status(int argc, char **argv)
{
    return command_plain(argc, argv, "Shows the channels of each `serve` and `run` on a log.");
}

int cli_pause(int argc, char **argv)
{
    return command_plain(argc, argv, "Switches a charge off, and holds its step until `resume`.");
}

int cli_resume(int argc, char **argv)
{
    return command_plain(
        argc, argv,
        "Carries on with a paused charge. On an idle channel of `serve`, it carries on with the\n"
        "last one, if that was interrupted, stopped, or tripped and has been reset.");
}

int cli_stop(int argc, char **argv)
{
    return command_plain(argc, argv,
                         "Ends a charge, down the channel's `stop_rate` if it has one.");
}

int cli_estop(int argc, char **argv)
{
    return command_plain(argc, argv,
                         "Switches off every output of every `serve` and `run` on a log, and "
                         "latches until `reset`.\n"
                         "It exits 0 only when every output is confirmed off.");
}

int cli_reset(int argc, char **argv)
{
    return command_plain(
        argc, argv,
        "Clears the latch of a trip or an emergency stop, once its cause is gone: on one channel,\n"
        "or else on all. It starts nothing.");
}

static bool add_text(json_t *command, const char *key, const char *text, struct problem *problem)
{
    json_t *list = json_object_get(command, key);
    return (list ? json_array_append_new(list, json_string(text))
                 : json_object_set_new(command, key, json_string(text))) == 0 ||
           problem_set(problem, "\"%s\" is not UTF-8. Rename or retype it.", text);
}

static bool add_words(json_t *command, const char *key, const struct word_list *list,
                      struct problem *problem)
{
    bool good = true;
    json_object_set_new(command, key, json_array());
    for (size_t i = 0; good && i < list->count; i++)
        good = add_text(command, key, list->words[i], problem);
    return good;
}

// The controller has a working folder of its own.
static bool add_path(json_t *command, const char *key, const char *path, struct problem *problem)
{
    char whole[2 * PATH_MAX] = "";
    if (path[0] != '/' && !getcwd(whole, PATH_MAX))
        return problem_set(problem, "%s: the working folder is gone. Give the whole path.", path);
    TEXT_APPEND(whole, "%s%s", whole[0] ? "/" : "", path);
    return add_text(command, key, whole, problem);
}

static bool add_profile(json_t *command, const char *name, struct problem *problem)
{
    struct profile profile = {0};
    const bool good =
        profile_load(name, &profile, problem) &&
        (profile.kind == PROFILE_STOCK ? add_text : add_path)(command, "profile", name, problem);
    profile_free(&profile);
    return good;
}

int cli_start(int argc, char **argv)
{
    struct invocation call = {.verb = argv[0]};
    const char *pack = NULL;
    struct word_list settings = {0};
    struct word_list faults = {0};
    bool no_check = false;
    bool wake = false;
    const struct option_row options[] = {
        {"--pack", "FILE", "The pack file", .value = &pack},
        CHANNEL_OPTION(call),
        {"--set", "KEY=VALUE", "A parameter of the profile; may be repeated", .list = &settings},
        {"--no-check", NULL, "Skip the dry run", .flag = &no_check},
        {"--wake", NULL, WAKE_HELP, .flag = &wake},
        {"--fault", "NAME@TIME", "A fault for a simulated channel; may be repeated",
         .list = &faults},
        CALL_OPTIONS(call),
        {0}};
    const struct usage usage = {
        "start [PROFILE] --pack FILE [options]",
        "Starts a charge on a running `serve`, and returns after the dry run and the pre-start\n"
        "checks. PROFILE is as for `run`.",
        options, 0, 1};
    const struct word_list operands = options_parse(&usage, argc, argv);
    struct problem problem = {"no pack is given. Name its file with --pack FILE."};
    json_t *command = json_pack("{sb sb}", "no_check", no_check, "wake", wake);
    if (pack && add_path(command, "pack", pack, &problem) &&
        (operands.count == 0 || add_profile(command, operands.words[0], &problem)) &&
        add_words(command, "set", &settings, &problem) &&
        add_words(command, "faults", &faults, &problem))
        return finish(&call, send_command(&call, command));
    json_decref(command);
    return finish(&call, reply_refuse(NULL, REFUSAL_INVALID, "%s", problem.text));
}
