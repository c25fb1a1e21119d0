// SCPI's syntax (manual, chapter 8): lines, compound commands, short forms and the error queue.
#include "drivers/supply/hpx/emulator/scpi.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "core/base/text.h"

#define REPLY_DELAY MILLISECONDS(1)

enum {
    MOST_COMMANDS = 10,
    EVENT_EXECUTION_ERROR = 0x10,
    EVENT_COMMAND_ERROR = 0x20
};

struct message {
    char path[SCPI_LINE_LIMIT]; // what a header without a leading colon is relative to
    char reply[MOST_COMMANDS * SCPI_ANSWER_SIZE + 2];
};

static bool is_selected(const struct hpx_unit *unit)
{
    return unit->live.scpi.selected == 0 || unit->live.scpi.selected == hpx_unit_address(unit);
}

static void queue_error(struct hpx_unit *unit, enum scpi_error error)
{
    struct scpi_state *scpi = &unit->live.scpi;
    if (!is_selected(unit))
        return;
    scpi->groups[GROUP_STANDARD].event |=
        error > -200 ? EVENT_COMMAND_ERROR : EVENT_EXECUTION_ERROR;
    if (scpi->error_count < SCPI_ERROR_LIMIT)
        scpi->errors[scpi->error_count++] = error;
    else
        scpi->errors[SCPI_ERROR_LIMIT - 1] = SCPI_QUEUE_OVERFLOW;
}

// The manual's capitals vary from one mention to the next, so anything from short to long is taken.
static bool header_matches(const char *pattern, const char *header)
{
    for (;;) {
        const size_t full = strcspn(pattern, ":");
        const size_t given = strcspn(header, ":");
        if (given > full || strncasecmp(pattern, header, given) != 0 ||
            (given < full && !islower((unsigned char)pattern[given])))
            return false;
        if (!pattern[full] || !header[given])
            return pattern[full] == header[given];
        pattern += full + 1;
        header += given + 1;
    }
}

static const struct scpi_command *find_command(struct message *message, const char *text,
                                               size_t length)
{
    char header[SCPI_LINE_LIMIT];
    const bool rooted = text[0] == ':';
    TEXT_FORMAT(header, "%s%.*s", rooted || text[0] == '*' ? "" : message->path,
                (int)length - rooted, text + rooted);
    if (text[0] != '*') {
        const char *leaf = strrchr(header, ':');
        TEXT_FORMAT(message->path, "%.*s", leaf ? (int)(leaf + 1 - header) : 0, header);
    }
    for (const struct scpi_command *command = hpx_unit_scpi_commands; command->header; command++)
        if (header_matches(command->header, header))
            return command;
    return NULL;
}

static enum scpi_error run_command(struct hpx_unit *unit, struct message *message, const char *text)
{
    const size_t length = strcspn(text, " ?");
    const bool query = text[length] == '?';
    const struct scpi_command *command = find_command(message, text, length);
    if (!command || !(query ? command->query : command->set))
        return SCPI_UNDEFINED_HEADER;
    if (!is_selected(unit) && (query || !command->selects))
        return SCPI_OK;
    struct scpi_call call = {unit, command->code, text + length + query, ""};
    call.argument += strspn(call.argument, " ");
    hpx_unit_scpi_sample(unit);
    const enum scpi_error error = (query ? command->query : command->set)(&call);
    if (query && !error)
        TEXT_APPEND(message->reply, "%s%s", message->reply[0] ? ";" : "", call.answer);
    return error;
}

static void run_line(struct hpx_unit *unit, char *line)
{
    struct message message;
    message.path[0] = message.reply[0] = '\0';
    for (unsigned count = 0; line; count++) {
        char *text = strsep(&line, ";");
        text += strspn(text, " ");
        for (size_t end = strlen(text); end > 0 && text[end - 1] == ' '; end--)
            text[end - 1] = '\0';
        if (!text[0])
            continue;
        const enum scpi_error error =
            count < MOST_COMMANDS ? run_command(unit, &message, text) : SCPI_TOO_MUCH_DATA;
        if (error)
            queue_error(unit, error);
    }
    if (message.reply[0]) {
        TEXT_APPEND(message.reply, "\r\n");
        unit->setup.send(unit->setup.context, (const uint8_t *)message.reply, strlen(message.reply),
                         REPLY_DELAY);
    }
}

void hpx_unit_scpi(struct hpx_unit *unit, uint8_t byte)
{
    struct scpi_state *scpi = &unit->live.scpi;
    if (byte != '\n') {
        if (scpi->length < sizeof scpi->line)
            scpi->line[scpi->length] = (char)byte;
        scpi->length++;
        return;
    }
    const size_t length = scpi->length;
    scpi->length = 0;
    if (length >= SCPI_LINE_LIMIT) {
        queue_error(unit, SCPI_TOO_MUCH_DATA);
    } else if (length == 0 || scpi->line[length - 1] != '\r') {
        queue_error(unit, SCPI_SYNTAX);
    } else {
        char line[SCPI_LINE_LIMIT] = ""; // a copy, since *RST wipes the unit's
        memcpy(line, scpi->line, length - 1);
        run_line(unit, line);
    }
}
